from transient.cli import main

main()
