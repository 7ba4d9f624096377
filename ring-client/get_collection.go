package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/ring-client/internal/collection"
)

// collectionJSON is all of get --json for a collection but its elements.
type collectionJSON struct {
	jsonKey
	Type     string `json:"type"`
	Version  uint64 `json:"version"`
	Memgest  string `json:"memgest"`
	Deadline int64  `json:"expires_at_ms,omitempty"`
}

// binaryElement stands for an element that is not all UTF-8.
type binaryElement struct {
	Base64 [][]byte `json:"base64"`
}

// showCollection prints the elements as they arrive, so that any size takes little memory.
func (c *getCmd) showCollection(ctx context.Context, s *session, client *ring.Client) error {
	info, err := client.Stat(ctx, c.Key)
	if err != nil {
		return err
	}
	if info.Type == "string" {
		return fmt.Errorf("%s has just been replaced; try again", showKey(c.Key))
	}
	out, separator := bufio.NewWriter(s.out), "\n    "
	if c.JSON {
		j := collectionJSON{jsonKey: keyJSON(c.Key), Type: info.Type, Version: info.Version, Memgest: info.Memgest}
		if info.TTL > 0 {
			j.Deadline = time.Now().Add(info.TTL).UnixMilli()
		}
		_, _ = out.WriteString(strings.TrimSuffix(jsonText(j, "  "), "\n}") + ",\n  \"elements\": [")
	}
	exact, err := collection.Read(ctx, client.Do, c.Key, info.Type, func(piece []collection.Element) error {
		for _, e := range piece {
			if c.JSON {
				_, _ = out.WriteString(separator + elementJSON(e))
				separator = ",\n    "
			} else {
				_, _ = out.WriteString(elementText(e) + "\n")
			}
		}
		return out.Flush() // It also reports a failure of the writes above.
	})
	if errors.Is(err, collection.ErrGone) {
		err = fmt.Errorf("%w: %w", ring.ErrNotFound, err)
	}
	if err != nil {
		return err
	}
	if c.JSON {
		_, _ = out.WriteString("\n  ]\n}\n")
	}
	if !exact {
		s.say("the list changed while it was read, so elements may be missing or repeated")
	}
	return out.Flush()
}

func jsonText[T any](value T, indent string) string {
	var b bytes.Buffer
	_ = writeJSON(&b, value, indent) // Neither a buffer nor these types can fail.
	return strings.TrimSuffix(b.String(), "\n")
}

func elementJSON(e collection.Element) string {
	if !slices.ContainsFunc(e, func(word string) bool { return !utf8.ValidString(word) }) {
		return jsonText(e, "")
	}
	var binary binaryElement
	for _, word := range e {
		binary.Base64 = append(binary.Base64, []byte(word))
	}
	return jsonText(binary, "")
}

func elementText(e collection.Element) string {
	words := make([]string, len(e))
	for i, word := range e {
		words[i] = showKey(word)
	}
	return strings.Join(words, "\t")
}
