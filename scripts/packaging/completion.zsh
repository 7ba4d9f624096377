#compdef ring-client
local line=${(j: :)words[1,CURRENT]}
local -a found=(${(f)"$(COMP_LINE=$line ring-client ring-client '' '')"})
compadd -a found || _files
