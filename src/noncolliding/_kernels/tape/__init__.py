"""Running users' recorded code: the interpreter, its functions, and the loop over steps."""
