project(
  'rbfcore',
  'c',
  'cython',
  # The version is written only in the package's __init__.py.
  version: run_command(
    find_program('python3'),
    '-c', 'import sys; print(open(sys.argv[1], "rb").read().decode().split("__version__ = ")[1].split()[0][1:-1])',
    files('rbfcore/__init__.py'),
    check: true,
  ).stdout().strip(),
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=gnu11'],
)

py = import('python').find_installation(pure: false)

subdir('src')

# Python that was started in the checkout leaves its caches in every folder of the package.
list_caches = 'import glob, sys; print(*glob.glob("**/__pycache__", root_dir=sys.argv[1], recursive=True))'
caches = run_command(py, '-c', list_caches, meson.current_source_dir() / 'rbfcore', check: true).stdout().split()
install_subdir('rbfcore', install_dir: py.get_install_dir(), exclude_directories: ['__pycache__'] + caches)
