from distmech.cli import main

main()
