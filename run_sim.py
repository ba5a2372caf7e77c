"""The probequeue command, run from a clone. Try --help."""

from controller.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
