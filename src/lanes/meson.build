compiler = meson.get_compiler('c')
if compiler.get_id() == 'msvc'
  error('The lane code uses the vector extensions of GCC and Clang. On Windows, set CC=clang-cl or use MinGW.')
endif

levels = {'baseline': []}
supported_args = []
if host_machine.cpu_family() == 'x86_64'
  levels += {'avx2': ['-mavx2', '-mfma'], 'avx512': ['-mavx512f', '-mavx512dq', '-mfma']}
  supported_args += '-DRBF_X86_BUILDS'
endif

lane_args = compiler.get_supported_arguments(
  '-ffp-contract=fast',
  '-fno-math-errno',
  '-fno-tree-loop-distribute-patterns',  # short copies are quicker inline than through memcpy
)
lane_builds = [static_library('supported', 'supported.c', c_args: supported_args, pic: true)]
foreach level, flags : levels
  lane_builds += static_library(
    level,
    'lanes.c',
    c_args: lane_args + flags + ['-DLEVEL=' + level],
    gnu_symbol_visibility: 'hidden',
    pic: true,
  )
endforeach

lanes = declare_dependency(
  include_directories: '.',
  link_with: lane_builds,
  dependencies: compiler.find_library('m', required: false),
)
