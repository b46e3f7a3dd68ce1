"""The same as `dtzoo synthesize`. Its options are in conf/synthesize.yaml."""

from dtzoo.cli.synthesize import main

if __name__ == "__main__":
    main()
