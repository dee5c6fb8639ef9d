package file

import (
	"bufio"
	"io"

	"github.com/klauspost/compress/gzip"

	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
	"github.com/invar-stream/invar/internal/setting"
)

const gzipMagic = "\x1f\x8b"

// gunzip makes f stand for what it inflates to. It measures and checks that
// first, so that nothing is allocated for a file that is damaged or past the limit.
func gunzip(f *source.File) error {
	packed := f.Open
	open := func() io.Reader {
		r, err := gzip.NewReader(bufio.NewReader(packed()))
		if err != nil {
			return failing{err}
		}
		return r
	}
	size, err := io.Copy(io.Discard, io.LimitReader(open(), f.MaxSize()+1))
	if err == nil && size > f.MaxSize() {
		return refuse.TooLarge("the gzip file inflates to more than the limit of %d bytes; raise %s", f.Limits.MaxBytes, setting.MaxBytes)
	}
	f.Data, f.Open, f.Size = nil, open, size
	return refuse.Damaged(err)
}

type failing struct{ err error }

func (f failing) Read([]byte) (int, error) { return 0, f.err }
