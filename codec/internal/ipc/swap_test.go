package ipc

import "testing"

// Arrow's own big-endian files, in TestIntegrationFiles, lack these types.
func TestSwap(t *testing.T) {
	const stored = "abcdefghijklmnop"
	for name, c := range map[string]struct {
		typ                 Type
		from, second, third string
	}{
		"decimal":     {Type{Kind: Decimal, params: [3]int64{9, 2, 128}}, stored, "ponmlkjihgfedcba", stored},
		"day time":    {Type{Kind: Interval, params: [3]int64{1}}, stored, "dcbahgfelkjiponm", stored},
		"month day":   {Type{Kind: Interval, params: [3]int64{2}}, stored, "dcbahgfeponmlkji", stored},
		"dense union": {Type{Kind: Union, params: [3]int64{1}}, stored, "dcbahgfelkjiponm", stored},
		"list view":   {Type{Kind: LargeListView}, stored, "hgfedcbaponmlkji", "hgfedcbaponmlkji"},
		"short view":  {Type{Kind: StringView}, "\x00\x00\x00\x0cefghijklmnop", "\x0c\x00\x00\x00efghijklmnop", stored},
		"long view":   {Type{Kind: StringView}, "\x00\x00\x00\x0defghijklmnop", "\x0d\x00\x00\x00efghlkjiponm", stored},
		"cut short":   {Int32, "abcdef", "dcbaef", stored},
	} {
		input := []byte(c.from)
		a := Array{Buffers: [][]byte{nil, input, []byte(stored)}}
		swap(&a, &c.typ)
		if string(a.Buffers[1]) != c.second || string(a.Buffers[2]) != c.third || string(input) != c.from {
			t.Errorf("%s: got %q, and the input is now %q", name, a.Buffers[1:], input)
		}
	}
}
