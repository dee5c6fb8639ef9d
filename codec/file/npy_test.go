package file_test

import (
	"bytes"
	"math"
	"strings"
	"testing"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
)

// fixture returns a file that NumPy wrote; see testdata/generate.py.
func fixture(t testing.TB, name string) []byte {
	t.Helper()
	return sample(t, name+".npy")
}

func TestNPYTypes(t *testing.T) {
	for _, name := range strings.Fields("f8 f4 f8-big-fortran f4-big i1 i2-big i4 i8 version2 version3") {
		t.Run(name, func(t *testing.T) {
			m, _ := read(t, string(fixture(t, name)))
			checkValues(t, m, 2, 1, -2, 3, -4, 5, -6)
			if single := m.Data32 != nil; single != strings.HasPrefix(name, "f4") {
				t.Errorf("float32 is %t", single)
			}
		})
	}
	for name, want := range map[string][]float64{
		"u1":   {0, 255},
		"bool": {1, 0},
		"f2":   {0x1p-24, -1.5, 65504, math.Inf(-1), math.NaN(), math.Copysign(0, -1)},
	} {
		m, _ := read(t, string(fixture(t, name)))
		checkValues(t, m, 1, want...)
	}
}

func TestNPYStacks(t *testing.T) {
	for _, name := range []string{"stack", "stack-fortran"} {
		msg, err := file.Read(fixture(t, name), name, file.Options{})
		if err != nil || len(msg.Operators) != 4 {
			t.Fatalf("%s: got %v, %v; want 4 operators", name, msg, err)
		}
		for i, op := range msg.Operators {
			k := float64(i + 1)
			checkValues(t, op.Dense, 2, k, -2*k, 3*k, -4*k, 5*k, -6*k)
		}
	}
}

func TestNPYIsWrittenAsNumPyWritesIt(t *testing.T) {
	for _, name := range []string{"f8", "f4", "stack"} {
		want := fixture(t, name)
		msg, err := file.Read(want, name, file.Options{})
		if err != nil {
			t.Fatal(err)
		}
		if got := written(t, "out.npy", msg); !bytes.Equal(got, want) {
			t.Errorf("%s: wrote\n%q, want\n%q", name, got, want)
		}
	}
}

func TestNPYRefusals(t *testing.T) {
	tests := []struct {
		data       []byte
		code, want string
	}{
		{fixture(t, "object"), codec.CodeBadPayload, "pickled"},
		{fixture(t, "structured"), codec.CodeBadPayload, ".npy"},
		{fixture(t, "vector"), codec.CodeBadShape, "reshape"},
		{bytes.Repeat(fixture(t, "f8"), 2), codec.CodeBadPayload, "several arrays"},
		{append(fixture(t, "f8"), 0), codec.CodeBadPayload, "more than shape"},
		{npyHeader("()"), codec.CodeBadShape, "reshape"},
		{npyHeader("(0, 3)"), codec.CodeBadShape, "empty"},
		{npyHeader("(-2, 3)"), codec.CodeBadPayload, "header"},
		{npyHeader("(5, 5, 2)"), codec.CodeBadShape, "moveaxis"},
		{npyHeader("(2, 2, 9)"), codec.CodeBadShape, "moveaxis"},
		{npyHeader("(4294967296, 4294967296)"), codec.CodeTooLarge, "limit"},
		{npyHeader("(1000000, 1, 1)"), codec.CodeTooLarge, "1000000 operators"},
		{npyHeader("(4000, 4000)"), codec.CodeBadPayload, "cut short"},
		{[]byte("\x93NUMPY\x02\x00\xff\xff\xff\xff{}"), codec.CodeTooLarge, "header claims"},
		{[]byte("\x93NUMPY\x04\x00\x02\x00\x00\x00{}"), codec.CodeBadPayload, "version 4.0"},
	}
	for _, test := range tests {
		t.Run(test.want, func(t *testing.T) {
			_, err := file.Read(test.data, "", file.Options{})
			checkRefusal(t, err, test.code, test.want)
		})
	}
}

func TestEveryTruncatedNPYIsRefused(t *testing.T) {
	data := fixture(t, "stack")
	for n := range data {
		_, err := file.Read(data[:n], "", file.Options{})
		checkRefusal(t, err, codec.CodeBadPayload)
	}
}
