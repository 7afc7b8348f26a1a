from leqd.cli import main

main()
