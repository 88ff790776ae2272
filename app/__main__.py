from mastwatch.cli import main

main()
