from pga.cli.main import main

main(prog_name="pga")
