package keyslot

import "testing"

func TestSlotsMatchRedisCluster(t *testing.T) {
	for key, want := range map[string]uint16{"": 0, "123456789": 0x31c3, "foo": 12182, "{foo}bar": 12182, "x{foo}{y}": 12182} {
		if got := Of([]byte(key)); got != want {
			t.Errorf("Of(%q) = %d, want %d", key, got, want)
		}
	}
	if Of([]byte("{}{foo}")) == 12182 {
		t.Error("an empty first tag must make the whole key count")
	}
}
