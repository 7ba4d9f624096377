//go:build debian

package clients

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/ringkv/ring/tests/harness"
)

// awaitText waits until a command's reply contains want.
func awaitText(t *testing.T, server *redis.Client, want string, command ...any) {
	t.Helper()
	harness.Eventually(t, want, func() error {
		if text, err := server.Do(t.Context(), command...).Text(); !strings.Contains(text, want) {
			return fmt.Errorf("%s, %v", text, err)
		}
		return nil
	})
}

// readOnly adds a user that has no INFO, and returns a URL that logs in as it.
func readOnly(t *testing.T, server *redis.Client, more ...any) string {
	t.Helper()
	check(t, server.Do(t.Context(), append([]any{"ACL", "SETUSER", "reader", "on", ">pw", "~*", "+@read"}, more...)...).Err())
	return "redis://reader:pw@" + server.Options().Addr
}

// selfSigned writes a certificate for one host name, with its key, and returns the file.
func selfSigned(t *testing.T, host string) string {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	template := &x509.Certificate{DNSNames: []string{host}, NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true}
	template.Subject.CommonName = host
	cert, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	check(t, err)
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	check(t, err)
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret})...)
	file := filepath.Join(t.TempDir(), host+".pem")
	check(t, os.WriteFile(file, text, 0o600))
	return file
}

// startRedisCluster starts a primary for each list of flags, and waits until they serve.
func startRedisCluster(t *testing.T, base int, password string, flags ...[]string) (nodes []*redis.Client) {
	for i, own := range flags {
		node := startRedis(t, base+i, password, append(own, "--cluster-enabled", "yes", "--cluster-port", fmt.Sprint(base+100+i))...)
		check(t, node.ClusterAddSlotsRange(t.Context(), i*16384/len(flags), (i+1)*16384/len(flags)-1).Err())
		nodes = append(nodes, node)
		if i > 0 {
			check(t, node.Do(t.Context(), "CLUSTER", "MEET", "127.0.0.1", base, base+100).Err())
		}
	}
	for _, node := range nodes {
		awaitText(t, node, "cluster_state:ok", "CLUSTER", "INFO")
	}
	return nodes
}

// cutOnce relays connections to addr, and closes the one that sends word for the nth time.
func cutOnce(t *testing.T, addr, word string, nth int64) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { _ = l.Close() })
	var seen atomic.Int64
	relay := func(client net.Conn) {
		defer func() { _ = client.Close() }()
		server, err := net.Dial("tcp", addr)
		if err != nil {
			return
		}
		defer func() { _ = server.Close() }()
		go func() { _, _ = io.Copy(client, server) }()
		for buf := make([]byte, 64<<10); ; {
			n, err := client.Read(buf)
			if err != nil || bytes.Contains(buf[:n], []byte(word)) && seen.Add(1) == nth {
				return
			}
			_, _ = server.Write(buf[:n])
		}
	}
	go func() {
		for client, err := l.Accept(); err == nil; client, err = l.Accept() {
			go relay(client)
		}
	}()
	return l.Addr().String()
}

func TestImportFromAwkwardSources(t *testing.T) {
	harness.Long(t)
	c := harness.Start(t, harness.Options{Leaders: 1, Spares: harness.None, Env: []string{"RING_MAX_VALUE=1MiB"}})
	c.MustClient("status") // This builds it, so that the cases' times are their own.
	ctx, base := t.Context(), harness.Ports(t)
	run := func(args ...string) harness.Result { return c.Client(nil, append([]string{"import"}, args...)...) }

	t.Run("oversized", func(t *testing.T) {
		source := startRedis(t, base, "")
		check(t, source.Eval(ctx, fill, nil, 1, 3000).Err())
		huge, longKey := strings.Repeat("v", 20<<20), "user:"+strings.Repeat("k", 100<<10)
		check(t, source.MSet(ctx, "user:big", huge[:1<<20+1], "user:huge\n", huge, longKey, "v").Err())
		expectEnd(t, run(source.Options().Addr), 4,
			"imported 3000 keys", `left out: put "user:big"`, `left out: put "user:huge\n"`, "key is too large", "left out 3 keys", "--max-value")
		expectEqual(t, c, source, 3000)
		expectEnd(t, run(source.Options().Addr, "--match", "user:big"), 3, "left out 1 key")
		expectEnd(t, run(source.Options().Addr, "--match", "user:1", "--if-absent"), 0, "imported 0 keys", "kept 1 key")

		lines := fmt.Sprintf(`{"key":"a","value":%q}`+"\n"+`{"key":"b","value":"v"}`, huge[:2<<20])
		expectEnd(t, c.Client(strings.NewReader(lines), "load"), 4, `left out: line 1: put "a"`, "loaded 1 key")
	})

	t.Run("replica", func(t *testing.T) {
		replica := startRedis(t, base+2, "", "--replicaof", "127.0.0.1", fmt.Sprint(base+1))
		addr, limited := replica.Options().Addr, readOnly(t, replica)
		expectEnd(t, run(addr), 3, "never synced")
		expectEnd(t, run(limited), 3, "may not have synced")

		primary := startRedis(t, base+1, "", "--repl-diskless-sync-delay", "0")
		check(t, primary.Set(ctx, "replicated", "v", 0).Err())
		awaitText(t, replica, "v", "GET", "replicated")
		awaitText(t, replica, "master_link_status:up", "INFO")
		if r := run(addr); r.Code != 0 || !strings.HasPrefix(r.Stderr, "imported 1 key") {
			t.Errorf("a replica in sync: %+v", r)
		}
		expectEnd(t, run(limited), 0, "warning", "imported 1 key")
		_ = primary.ShutdownNoSave(ctx) // It ends without a reply.
		awaitText(t, replica, "master_link_status:down", "INFO")
		expectEnd(t, run(addr), 0, "has lost its primary", "imported 1 key")
	})

	t.Run("no INFO", func(t *testing.T) {
		source := startRedis(t, base+3, "", "--rename-command", "INFO", "")
		check(t, source.Eval(ctx, fill, nil, 1, 20000).Err())
		expectEnd(t, run(source.Options().Addr, "--match", "user:1"), 0, "imported 1 key")
		limited := readOnly(t, source)
		expectEnd(t, run(limited), 0, "imported 20000 keys")

		// The import's connection is cut as it sends its second SCAN.
		relay := cutOnce(t, source.Options().Addr, "scan", 2)
		expectEnd(t, run("redis://reader:pw@"+relay), 4, "the connection broke")

		expectEnd(t, run(readOnly(t, source, "resetkeys", "~user:7")), 3, "--match")
	})

	t.Run("cluster by host name", func(t *testing.T) {
		// Redis listens on 127.0.0.1 alone, so the announced address leads nowhere.
		node := startRedisCluster(t, base+4, "", []string{"--cluster-announce-ip", "127.0.0.2", "--cluster-announce-hostname", "localhost"})[0]
		check(t, node.Set(ctx, "named", "v", 0).Err())
		expectEnd(t, run(node.Options().Addr), 0, "imported 1 key")
		expectEnd(t, run(readOnly(t, node)), 3, "+cluster|slots")
		expectEnd(t, run(readOnly(t, node, "+cluster|slots")), 0, "imported 1 key")
	})

	t.Run("cluster with a private CA", func(t *testing.T) {
		// The second node's certificate has only the name that it announces.
		first, second := selfSigned(t, "localhost"), selfSigned(t, "second.invalid")
		both := filepath.Join(t.TempDir(), "both.pem")
		one, _ := os.ReadFile(first)
		two, _ := os.ReadFile(second)
		check(t, os.WriteFile(both, append(one, two...), 0o600))
		flags := func(port int, cert string, more ...string) []string {
			return append(more, "--tls-port", fmt.Sprint(port), "--cluster-announce-port", fmt.Sprint(port),
				"--tls-cert-file", cert, "--tls-key-file", cert, "--tls-ca-cert-file", both)
		}
		nodes := startRedisCluster(t, base+6, "", flags(base+16, first), flags(base+17, second, "--cluster-announce-hostname", "second.invalid"))
		check(t, nodes[0].Set(ctx, "b", "v", 0).Err())
		check(t, nodes[1].Set(ctx, "a", "v", 0).Err())
		awaitText(t, nodes[0], "second.invalid", "CLUSTER", "NODES")

		url := fmt.Sprint("rediss://localhost:", base+16)
		expectEnd(t, run(url), 3, "--source-ca")
		expectEnd(t, run(url, "--source-ca", os.DevNull), 2, "holds no PEM certificate")
		expectEnd(t, run(url, "--source-ca", both), 3, "cannot read the Redis")
		expectEnd(t, run(url, "--source-ca", first, "--source-cert", first), 3, "its primary", "unknown authority")
		expectEnd(t, run(url, "--source-ca", both, "--source-cert", first), 0, "imported 2 keys from 2 primaries")
	})
}
