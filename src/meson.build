subdir('_rbfcore')
