version: "2"

run:
  build-tags:
    - debian
    - invariants

linters:
  default: standard # errcheck, govet, ineffassign, staticcheck, unused
  enable:
    - depguard
  settings:
    depguard:
      # Each layer of libring/internal may import only itself and the layers before it:
      # model, storage, engine, control, redis, net, daemon, testing. Tests may import any.
      rules:
        below-storage:
          files:
            - "**/libring/internal/model/**"
            - "!$test"
          deny:
            - {pkg: github.com/ringkv/ring/libring/internal/storage, desc: a lower layer must not import storage}
        below-engine:
          files:
            - "**/libring/internal/model/**"
            - "**/libring/internal/storage/**"
            - "!$test"
          deny:
            - {pkg: github.com/ringkv/ring/libring/internal/engine, desc: a lower layer must not import engine}
        below-control:
          files:
            - "**/libring/internal/model/**"
            - "**/libring/internal/storage/**"
            - "**/libring/internal/engine/**"
            - "!$test"
          deny:
            - {pkg: github.com/ringkv/ring/libring/internal/control, desc: a lower layer must not import control}
        below-redis:
          files:
            - "**/libring/internal/model/**"
            - "**/libring/internal/storage/**"
            - "**/libring/internal/engine/**"
            - "**/libring/internal/control/**"
            - "!$test"
          deny:
            - {pkg: github.com/ringkv/ring/libring/internal/redis, desc: a lower layer must not import redis}
        below-net:
          files:
            - "**/libring/internal/model/**"
            - "**/libring/internal/storage/**"
            - "**/libring/internal/engine/**"
            - "**/libring/internal/control/**"
            - "**/libring/internal/redis/**"
            - "!$test"
          deny:
            - {pkg: github.com/ringkv/ring/libring/internal/net, desc: a lower layer must not import net}
        below-daemon:
          files:
            - "**/libring/internal/model/**"
            - "**/libring/internal/storage/**"
            - "**/libring/internal/engine/**"
            - "**/libring/internal/control/**"
            - "**/libring/internal/redis/**"
            - "**/libring/internal/net/**"
            - "!$test"
          deny:
            - {pkg: github.com/ringkv/ring/libring/internal/daemon, desc: a lower layer must not import daemon}
        below-testing:
          files:
            - "**/libring/internal/model/**"
            - "**/libring/internal/storage/**"
            - "**/libring/internal/engine/**"
            - "**/libring/internal/control/**"
            - "**/libring/internal/redis/**"
            - "**/libring/internal/net/**"
            - "**/libring/internal/daemon/**"
            - "!$test"
          deny:
            - {pkg: github.com/ringkv/ring/libring/internal/testing, desc: a lower layer must not import testing}
        pure-core:
          files:
            - "**/libring/internal/model/**"
            - "**/libring/internal/storage/**"
            - "**/libring/internal/engine/**"
            - "**/libring/internal/control/**"
            - "**/libring/internal/redis/**"
            - "!$test"
          deny:
            - {pkg: github.com/ringkv/ring/libring$, desc: the core does no I/O and this package does}
            - {pkg: github.com/ringkv/ring/libring/admin, desc: the core does no I/O and this package does}
            - {pkg: github.com/ringkv/ring/libring/rdma, desc: the core does no I/O and this package does}
            - {pkg: github.com/ringkv/ring/libring/server, desc: the core does no I/O and this package does}
            - {pkg: net/http, desc: the core does no I/O}
            - {pkg: github.com/hashicorp/raft, desc: Raft belongs to the leader's driver}
        ring-client:
          files:
            - "**/ring-client/**"
          deny:
            - {pkg: github.com/ringkv/ring/libring/server, desc: it would link the data node and Raft into ring-client}

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
