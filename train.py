"""The same as `dtzoo train`. Its options are in conf/train.yaml."""

from dtzoo.cli.train import main

if __name__ == "__main__":
    main()
