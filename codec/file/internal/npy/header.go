// Package npy reads and writes NumPy's .npy format, versions 1 to 3.
package npy

import (
	"encoding/binary"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/invar-stream/invar/codec/file/internal/array"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
)

// Magic starts every .npy file.
const Magic = "\x93NUMPY"

// maxHeader is NumPy's own bound on a header that is safe to parse.
const maxHeader = 10000

// Header describes the array that follows it.
type Header struct {
	Shape   []int
	Fortran bool       // the first index varies fastest
	Type    array.Type // of the real numbers, of which a complex element has two
	array.Numbers

	descr      string
	unreadable error
	body       int64 // bytes after the header
}

// The header is a Python dict literal with these three keys, in any order.
var (
	descrKey   = regexp.MustCompile(`['"]descr['"]\s*:\s*(\[|['"][^'"]*['"])`)
	fortranKey = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)\b`)
	shapeKey   = regexp.MustCompile(`['"]shape['"]\s*:\s*\(((?:\s*\d+L?\s*,)*(?:\s*\d+L?)?)\s*\)`)
	digits     = regexp.MustCompile(`\d+`)
)

// ReadHeader reads the header of a file of size bytes, and leaves r at the values.
func ReadHeader(r io.Reader, size int64) (Header, error) {
	dict, body, err := readDict(r, size)
	if err != nil {
		return Header{}, err
	}
	var values [3]string
	for i, key := range []*regexp.Regexp{descrKey, fortranKey, shapeKey} {
		found := key.FindAllStringSubmatch(dict, 2)
		if len(found) != 1 {
			return Header{}, refuse.Payload("the .npy header %.100q does not give descr, fortran_order and shape; save the array again with numpy.save",
				strings.TrimSpace(dict))
		}
		values[i] = found[0][1]
	}
	h := Header{descr: strings.Trim(values[0], `'"`), Fortran: values[1] == "True", body: body}
	for _, text := range digits.FindAllString(values[2], -1) {
		n, err := strconv.Atoi(text)
		if err != nil {
			return Header{}, refuse.TooLarge("the .npy header gives a dimension of %.30s, which no array can have; save the array again", text)
		}
		h.Shape = append(h.Shape, n)
	}
	h.parseType()
	return h, nil
}

// readDict returns the text of the header, and the number of bytes after it.
func readDict(r io.Reader, size int64) (dict string, body int64, err error) {
	body = size
	next := func(n int64) []byte {
		b := make([]byte, n)
		if body -= n; err == nil && body < 0 {
			err = refuse.Payload("the .npy file ends inside its header, after %d bytes; copy or save it again", size)
		} else if err == nil {
			_, err = io.ReadFull(r, b)
			err = refuse.Damaged(err)
		}
		return b
	}
	start := next(int64(len(Magic)) + 2)
	var length int64
	switch version := start[len(Magic):]; {
	case err != nil:
		return "", 0, err
	case string(start[:len(Magic)]) != Magic:
		return "", 0, refuse.Payload("this is not a .npy array (it starts with % x); save it with numpy.savez", start)
	case version[0] == 1:
		length = int64(binary.LittleEndian.Uint16(next(2)))
	case version[0] == 2, version[0] == 3:
		length = int64(binary.LittleEndian.Uint32(next(4)))
	default:
		return "", 0, refuse.Payload("the .npy file has version %d.%d, and only 1 to 3 are known; save it again with numpy.save", version[0], version[1])
	}
	if length > maxHeader {
		return "", 0, refuse.TooLarge("the .npy header claims %d bytes, and the limit is %d; save a plain array of numbers", length, maxHeader)
	}
	dict = string(next(length))
	return dict, body, err
}
