package codec

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"testing"
)

var small = Limits{MaxBytes: 1 << 20}

// checkOutcome requires that value is either refused with an Error, or decoded
// to a message whose encoding decodes and encodes to itself.
func checkOutcome(t *testing.T, d *Decoder, value []byte) (accepted bool) {
	m, err := d.Decode(value)
	if err != nil {
		if _, ok := errors.AsType[*Error](err); !ok {
			t.Fatalf("%#v is not an *Error", err)
		}
		return false
	}
	out := encode(t, m)
	if m, err = d.Decode(out); err != nil {
		// Folding rows nests a column once more, and widening can double a size.
		if e, _ := errors.AsType[*Error](err); e.Code == CodeTooLarge {
			return true
		}
		t.Fatalf("the output is refused (%v) for %x", err, value)
	}
	if !bytes.Equal(encode(t, m), out) {
		t.Fatalf("the output for %x is not stable", value)
	}
	return true
}

// validValues returns a valid value of every form, and its name.
func validValues(t testing.TB) (names []string, values [][]byte) {
	for _, f := range goodFiles {
		names = append(names, "good/"+f.name)
	}
	for _, c := range formCases(t) {
		if c.Code == "" {
			names = append(names, "forms/"+c.Name)
		}
	}
	for _, name := range names {
		values = append(values, fixture(t, name))
	}
	return names, values
}

func TestEveryTruncationIsRefused(t *testing.T) {
	d := NewDecoder(small)
	names, values := validValues(t)
	for i, value := range values {
		for n := range value {
			if checkOutcome(t, d, value[:n:n]) {
				t.Errorf("the first %d bytes of %s were accepted", n, names[i])
			}
		}
	}
}

// corrupt returns value with a few bytes, or aligned integers, changed.
func corrupt(rng *rand.Rand, value []byte) []byte {
	extremes := []uint64{0, 1, 4, 8, 1 << 20, 1<<31 - 1, 1 << 31, 1<<32 - 1, 1 << 40, 1<<63 - 1, 1 << 63, 1<<64 - 1}
	value = bytes.Clone(value)
	for range 1 + rng.IntN(3) {
		i, extreme := rng.IntN(len(value)-8), extremes[rng.IntN(len(extremes))]
		switch rng.IntN(4) {
		case 0:
			value[i] ^= 1 << rng.IntN(8)
		case 1:
			value[i] = byte(rng.Uint32())
		case 2:
			binary.LittleEndian.PutUint32(value[i&^3:], uint32(extreme))
		default:
			binary.LittleEndian.PutUint64(value[i&^7:], extreme)
		}
	}
	return value
}

func TestSeededCorruption(t *testing.T) {
	const rounds = 100_000
	_, values := validValues(t)
	rng, d, accepted := rand.New(rand.NewPCG(1, 2)), NewDecoder(small), 0
	for range rounds / 100 {
		n := allocated(func() {
			for range 100 {
				if checkOutcome(t, d, corrupt(rng, values[rng.IntN(len(values))])) {
					accepted++
				}
			}
		})
		if n > 128<<20 {
			t.Fatalf("100 small values allocated %d bytes", n)
		}
	}
	if accepted < rounds/20 || accepted > rounds/2 {
		t.Errorf("%d of %d were accepted, so the damage is not exercising both outcomes", accepted, rounds)
	}
}

func FuzzDecode(f *testing.F) {
	_, values := validValues(f)
	for _, value := range values {
		f.Add(value)
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		checkOutcome(t, NewDecoder(small), value)
		_, _ = DecodeMatrix(value, small)
	})
}
