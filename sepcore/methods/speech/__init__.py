"""The pretrained model that tells speech from everything else."""
