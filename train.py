"""The same as `dtzoo train`. Its options are in conf/train.yaml."""

from dtzoo.cli.main import run

if __name__ == "__main__":
    run("train")
