from spcstream.cli.main import main

main()
