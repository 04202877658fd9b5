# conda env create -f environment.yml && conda activate pde-course && coursetools lab .
name: pde-course
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - ipykernel>=6.29
  - ipython>=8.20
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - matplotlib-base>=3.9
  - meshio>=5.3
  - meshpy>=2022.1
  - numba>=0.61
  - numpy>=2.0
  - packaging>=23
  - platformdirs>=4
  - psutil>=5.9
  - pyamg>=5.2
  - pygments>=2.17
  - scipy>=1.13
  - sympy>=1.13
  - tqdm>=4.66
  - pip:
      - --editable .
