package kafkaclient

import (
	"bytes"
	"io"
	"math/rand/v2"
	"testing"

	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/snappy"
)

func TestSnappyStreamAgreesWithTheLibrary(t *testing.T) {
	source := rand.NewChaCha8([32]byte{})
	random := rand.New(source)
	var mixed []byte
	for len(mixed) < 3<<20 {
		noise := make([]byte, 1+random.IntN(1<<random.IntN(17)))
		_, _ = source.Read(noise)
		mixed = append(mixed, bytes.Repeat(noise, 1+random.IntN(20))...)
		from := random.IntN(len(mixed))
		mixed = append(mixed, mixed[from:min(from+200, len(mixed))]...)
	}
	for _, plain := range [][]byte{mixed, make([]byte, 3<<20)} {
		for _, block := range [][]byte{snappy.Encode(nil, plain), s2.EncodeSnappy(nil, plain)} {
			if got, err := io.ReadAll(streamSnappy(block)); err != nil || !bytes.Equal(got, plain) {
				t.Fatalf("decoded %d of %d bytes, %v", len(got), len(plain), err)
			}
		}
	}

	block := snappy.Encode(nil, mixed)
	for range 50 {
		damaged := bytes.Clone(block[:len(block)-random.IntN(2)])
		damaged[random.IntN(len(damaged))] ^= 0xff
		if s := streamSnappy(damaged); s != nil {
			got, _ := io.ReadAll(s)
			if want, err := snappy.Decode(nil, damaged); err != nil || !bytes.Equal(got, want) {
				t.Fatalf("a damaged block is read otherwise than by the library, which says %v", err)
			}
		}
	}
}
