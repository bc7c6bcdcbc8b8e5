from mcsmrff.cli import main

main(prog_name="mcsmrff")
