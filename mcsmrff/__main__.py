from mcsmrff.cli import run

run()
