package tally

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// MaxLine is far more than a report needs.
const MaxLine = 4 << 20

// ReadLines sums up saved reports, one a line, in UTF-8 or UTF-16.
func ReadLines(ctx context.Context, in io.Reader) (*Fleet, error) {
	fleet, lines := New(false), bufio.NewReaderSize(transform.NewReader(in, unicode.BOMOverride(transform.Nop)), MaxLine)
	for n := int64(1); ctx.Err() == nil; n++ {
		line, err := lines.ReadSlice('\n')
		if line = bytes.TrimSpace(bytes.TrimPrefix(line, []byte("\ufeff"))); len(line) > 0 {
			fleet.Add(line, n)
		}
		for errors.Is(err, bufio.ErrBufferFull) { // its start was counted as no report
			_, err = lines.ReadSlice('\n')
		}
		if errors.Is(err, io.EOF) {
			return fleet, nil
		}
		if err != nil {
			return nil, err
		}
	}
	return nil, ctx.Err()
}
