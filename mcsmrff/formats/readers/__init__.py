"""One module for each program or format that frames are read from. `table` lists them."""
