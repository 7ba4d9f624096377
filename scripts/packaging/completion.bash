complete -o default -C ring-client ring-client
