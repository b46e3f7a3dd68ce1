"""The commands. Each module of `main.COMMANDS` has a `main()` that reads `sys.argv`."""
