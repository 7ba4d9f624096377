// Package keyslot maps a key to its slot exactly as Redis Cluster does, so
// that Redis clients route to the right coordinator by themselves.
package keyslot

import "bytes"

// Count is the number of slots.
const Count = 16384

// table drives CRC-16/XMODEM a byte at a time.
var table = func() (t [256]uint16) {
	for i := range t {
		crc := uint16(i) << 8
		for range 8 {
			crc = crc<<1 ^ (crc>>15)*0x1021
		}
		t[i] = crc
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
	for _, b := range key {
		crc = crc<<8 ^ table[byte(crc>>8)^b]
	}
	return crc % Count
}
