from nextpoint.cli import main

main()
