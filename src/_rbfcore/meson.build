# The extensions are a top-level package of their own, so that Python started in a checkout,
# which imports the rbfcore/ folder, still finds them.
checked = get_option('boundscheck') ? 'True' : 'False'
directives = [
  '--shared=_rbfcore._cyutility',
  '-Xlanguage_level=3',
  '-Xboundscheck=' + checked,
  '-Xinitializedcheck=' + checked,
  '-Xwraparound=False',
  '-Xcdivision=True',
]

# Cython's memoryview code, compiled once and not into every module, which shortens the build.
shared_source = custom_target(
  output: '_cyutility.c',
  command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared=@OUTPUT@'],
)
py.extension_module('_cyutility', shared_source, limited_api: '3.11', subdir: '_rbfcore', install: true)

modules = [
  'averages',
  'balls',
  'blend',
  'cover',
  'delimited',
  'dissection',
  'domains',
  'fronts',
  'likelihood',
  'marching',
  'members',
  'orientation',
  'planes',
  'reflections',
  'scans',
  'search',
  'sheets',
  'space',
  'spikes',
  'stencils',
  'stretched',
  'thinning',
  'tiles',
  'tree',
  'wide',
  'winding',
]

foreach name : modules
  py.extension_module(
    name,
    name + '.pyx',
    cython_args: directives,
    dependencies: lanes,
    limited_api: '3.11',
    subdir: '_rbfcore',
    install: true,
  )
  py.install_sources(name + '.pyi', subdir: '_rbfcore')
endforeach

py.install_sources('__init__.py', 'py.typed', subdir: '_rbfcore')
