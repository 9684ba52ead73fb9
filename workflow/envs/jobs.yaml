# For --sdm conda. A job runs in the Python that planned it, because the libraries' versions are in the keys, so
# this holds only the commands around it. environment.yml has the rest.
channels:
  - conda-forge
dependencies:
  - coreutils
