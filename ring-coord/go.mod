module github.com/ringkv/ring/ring-coord

go 1.26.0

require github.com/ringkv/ring/libring v0.0.0

require github.com/alecthomas/kong v1.17.0 // indirect

replace github.com/ringkv/ring/libring => ../libring
