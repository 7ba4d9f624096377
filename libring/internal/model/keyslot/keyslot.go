// Package keyslot maps a key to its slot exactly as Redis Cluster does, so
// that Redis clients route to the right coordinator by themselves.
package keyslot

import "bytes"

// Count is the number of slots.
const Count = 16384

// tables drive CRC-16/XMODEM. tables[n][b] is the sum of byte b followed by n
// zeros, so four bytes can be looked up at once.
var tables = func() (t [4][256]uint16) {
	for b := range 256 {
		crc := uint16(b) << 8
		for n := range t {
			for range 8 {
				crc = crc<<1 ^ (crc>>15)*0x1021
			}
			t[n][b] = crc
		}
	}
	return t
}()

// Of returns the slot of key. If the key has a non-empty {hash tag}, only the
// tag counts.
func Of(key []byte) uint16 {
	if open := bytes.IndexByte(key, '{'); open >= 0 {
		if n := bytes.IndexByte(key[open+1:], '}'); n > 0 {
			key = key[open+1 : open+1+n]
		}
	}
	var crc uint16
	for ; len(key) >= 4; key = key[4:] {
		crc = tables[3][byte(crc>>8)^key[0]] ^ tables[2][byte(crc)^key[1]] ^ tables[1][key[2]] ^ tables[0][key[3]]
	}
	for _, b := range key {
		crc = crc<<8 ^ tables[0][byte(crc>>8)^b]
	}
	return crc % Count
}
