from gsa.cli import main

main()
