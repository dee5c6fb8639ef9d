package file

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"io"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
	"github.com/invar-stream/invar/internal/setting"
)

const gzipMagic = "\x1f\x8b"

// gunzip inflates data twice: first only to measure and check it, so that
// nothing is allocated for a file that is damaged or past the limit.
func gunzip(data []byte, l codec.Limits) ([]byte, error) {
	allowed := maxFileSize(l)
	// The last 4 bytes give the size, unless the file is cut short or has several members.
	if n := int64(len(data)); n > 4 {
		if claimed := int64(binary.LittleEndian.Uint32(data[n-4:])); claimed > allowed && claimed <= n*source.MaxInflation {
			return nil, refuse.TooLarge("the gzip file says that it inflates to %d bytes, and the limit is %d; "+
				"raise %s, or copy the file again if it is cut short", claimed, l.MaxBytes, setting.MaxBytes)
		}
	}
	r, err := gzip.NewReader(bytes.NewReader(data))
	if err != nil {
		return nil, refuse.Damaged(err)
	}
	size, err := io.Copy(io.Discard, io.LimitReader(r, allowed+1))
	if err != nil {
		return nil, refuse.Damaged(err)
	}
	if size > allowed {
		return nil, refuse.TooLarge("the gzip file inflates to more than the limit of %d bytes; raise %s", l.MaxBytes, setting.MaxBytes)
	}
	out := make([]byte, size)
	if err = r.Reset(bytes.NewReader(data)); err == nil {
		_, err = io.ReadFull(r, out)
	}
	return out, refuse.Damaged(err)
}
