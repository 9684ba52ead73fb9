# The dependencies of pyproject.toml, for conda; a test checks the two files against each other.
# From the checkout: conda env create -f environment.yml
name: sepcore
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - av>=18.1.1
  - charset-normalizer>=3.4
  - h5py>=3.12.1
  - jinja2>=3.1
  - mir_eval>=0.8,<0.9
  - numpy>=2.4.5
  - onnxruntime>=1.23
  - pandas>=2.3.3
  - pillow>=10.1
  - platformdirs>=4
  - pydantic>=2.11
  - pygments>=2.18
  - pyyaml>=6.0.3
  - ruamel.yaml>=0.18.6
  - scipy>=1.15
  - pysoundfile>=0.13
  - soxr-python>=0.5
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - python-zlib-ng>=1
  - immutables # for Snakemake; pip would have to compile it for Python 3.14
  - pip
  - pip:
      - pystoi>=0.4
      - snakemake>=9.27,<10
      - snakemake-executor-plugin-cluster-generic>=1.0.9
      - snakemake-executor-plugin-slurm>=2.8,<3
      - --editable .
