subdir('lanes')
subdir('_rbfcore')
