from mep_platform.cli import main

main()
