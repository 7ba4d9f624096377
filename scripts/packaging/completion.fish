complete --command ring-client --arguments "(COMP_LINE=(commandline --cut-at-cursor --current-process) ring-client ring-client '' '')"
