package crc32c

import (
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"testing"
)

func noise(n int) []byte {
	p := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(p)
	return p
}

func TestAgreesWithStandardLibrary(t *testing.T) {
	p, rng := noise(3<<20), rand.New(rand.NewPCG(1, 2))
	lengths := []int{0, 1, 1<<20 - 1, 1 << 20, 1<<20 + 4095, 1<<20 + 4096, 5<<19 + 77}
	for n := 4000; n < 4400; n++ {
		lengths = append(lengths, n)
	}
	for _, n := range lengths {
		from, crc := rng.IntN(64), rng.Uint32()
		if got, want := Update(crc, p[from:from+n]), crc32.Update(crc, table, p[from:from+n]); got != want {
			t.Fatalf("%d bytes from %d after %#x: got %#x, want %#x", n, from, crc, got, want)
		}
	}
}

func BenchmarkUpdate(b *testing.B) {
	standard := func(crc uint32, p []byte) uint32 { return crc32.Update(crc, table, p) }
	for _, n := range []int{32 << 10, 128 << 20} {
		p := noise(n)
		for name, update := range map[string]func(uint32, []byte) uint32{"ours": Update, "standard": standard} {
			b.Run(fmt.Sprint(n, "/", name), func(b *testing.B) {
				b.SetBytes(int64(n))
				for b.Loop() {
					update(0, p)
				}
			})
		}
	}
}
