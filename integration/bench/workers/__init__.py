"""The Python workers that `invar run` is measured against. They know plain `conserve` and nothing else."""
