module github.com/ringkv/ring/ring-coord

go 1.26.0

require github.com/ringkv/ring/libring v0.0.0

replace github.com/ringkv/ring/libring => ../libring
