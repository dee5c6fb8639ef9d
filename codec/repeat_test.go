package codec

import (
	"bytes"
	"reflect"
	"slices"
	"testing"
)

// outcome is all that can be seen of decoding a value, and of encoding it as it
// is and with its operators replaced.
func outcome(d *Decoder, value []byte) []any {
	m, err := d.Decode(value)
	if err != nil {
		return []any{err.Error()}
	}
	plain, err := m.Encode()
	seen := []any{bytes.Clone(plain), err}
	for i := range m.Operators {
		op := &m.Operators[i]
		seen = append(seen, op.Dense.RowLabels, op.Dense.ColLabels, op.Constraints.Rows, op.Sigma.Cols)
		op.Dense.Data, op.Dense.Data32 = slices.Clone(op.Dense.Data), slices.Clone(op.Dense.Data32)
		op.Target.Data = slices.Clone(op.Target.Data)
	}
	replaced, err := m.Encode()
	return append(seen, replaced, err)
}

// A decoder that has just seen a value must treat every change to it as one
// that has not.
func TestRepeatHidesNoChange(t *testing.T) {
	names, values := validValues(t)
	var remembered, repeated int
	for k, value := range values {
		warm, cold := NewDecoder(Limits{MaxBytes: 1 << 20}), NewDecoder(Limits{MaxBytes: 1 << 20})
		if _, _ = warm.Decode(value); !warm.repeatFor(value).matches(value) {
			continue
		}
		remembered++
		for i := k % 3; i < len(value); i += 3 {
			changed := bytes.Clone(value)
			changed[i] ^= 1 << (i % 8)
			if _, _ = warm.Decode(value); warm.repeatFor(changed).matches(changed) {
				repeated++
			}
			clear(cold.repeats[:])
			if !reflect.DeepEqual(outcome(warm, changed), outcome(cold, changed)) {
				t.Fatalf("%s with byte %d changed: the outcome depends on the value before", names[k], i)
			}
		}
	}
	if remembered < 3 || repeated == 0 {
		t.Errorf("%d values were remembered and %d repeated, which tests too little", remembered, repeated)
	}
}

func TestOverlappingBuffersAreNotRepeated(t *testing.T) {
	c := Matrix{Rows: 2, Cols: 2, Data: []float64{1, 2, 3, 4}}
	value := encode(t, &Message{Operators: []Operator{{Dense: c, Constraints: c}}})
	span := []byte{32, 0, 0, 0, 0, 0, 0, 0, 32, 0, 0, 0, 0, 0, 0, 0} // of the constraints
	at := bytes.LastIndex(value, span)
	if at < 0 {
		t.Fatal("the constraints' buffer was not found")
	}
	value[at] = 0
	d := NewDecoder(Limits{})
	if _, err := d.Decode(value); err != nil || d.repeatFor(value).matches(value) {
		t.Errorf("a value whose constraints are its operator's bytes was remembered, or refused: %v", err)
	}
}
