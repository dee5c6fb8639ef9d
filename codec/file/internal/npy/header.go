// Package npy reads and writes NumPy's .npy format, versions 1 to 3.
package npy

import (
	"encoding/binary"
	"regexp"
	"strconv"
	"strings"

	"github.com/invar-stream/invar/codec/file/internal/refuse"
)

// Magic starts every .npy file.
const Magic = "\x93NUMPY"

// maxHeader is NumPy's own bound on a header that is safe to parse.
const maxHeader = 10000

// header describes the array that follows it.
type header struct {
	dtype   dtype
	fortran bool // the first index varies fastest
	shape   []int
}

// The header is a Python dict literal with these three keys, in any order.
var (
	descrKey   = regexp.MustCompile(`['"]descr['"]\s*:\s*(\[|['"][^'"]*['"])`)
	fortranKey = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)\b`)
	shapeKey   = regexp.MustCompile(`['"]shape['"]\s*:\s*\(((?:\s*\d+L?\s*,)*(?:\s*\d+L?)?)\s*\)`)
	digits     = regexp.MustCompile(`\d+`)
)

// parseHeader returns the header of the file in data, and the bytes after it.
func parseHeader(data []byte) (header, []byte, error) {
	dict, body, err := split(data)
	if err != nil {
		return header{}, nil, err
	}
	var values [3]string
	for i, key := range []*regexp.Regexp{descrKey, fortranKey, shapeKey} {
		found := key.FindAllStringSubmatch(dict, 2)
		if len(found) != 1 {
			return header{}, nil, refuse.Payload("the .npy header %.100q does not give descr, fortran_order and shape; save the array again with numpy.save",
				strings.TrimSpace(dict))
		}
		values[i] = found[0][1]
	}
	h := header{fortran: values[1] == "True"}
	if h.dtype, err = parseDtype(strings.Trim(values[0], `'"`)); err != nil {
		return header{}, nil, err
	}
	for _, text := range digits.FindAllString(values[2], -1) {
		n, err := strconv.Atoi(text)
		if err != nil {
			return header{}, nil, refuse.TooLarge("the .npy header gives a dimension of %.30s, which no array can have; save the array again", text)
		}
		h.shape = append(h.shape, n)
	}
	return h, body, nil
}

// split cuts a file into the text of its header and its values.
func split(data []byte) (dict string, body []byte, err error) {
	const version = len(Magic)
	cut := refuse.Payload("the .npy file ends inside its header, after %d bytes; copy or save it again", len(data))
	if len(data) < version+6 {
		return "", nil, cut
	}
	var size int64
	switch rest := data[version+2:]; data[version] {
	case 1:
		size, body = int64(binary.LittleEndian.Uint16(rest)), rest[2:]
	case 2, 3:
		size, body = int64(binary.LittleEndian.Uint32(rest)), rest[4:]
	default:
		return "", nil, refuse.Payload("the .npy file has version %d.%d, and only 1 to 3 are known; save it again with numpy.save",
			data[version], data[version+1])
	}
	if size > maxHeader {
		return "", nil, refuse.TooLarge("the .npy header claims %d bytes, and the limit is %d; save a plain array of numbers", size, maxHeader)
	}
	if size > int64(len(body)) {
		return "", nil, cut
	}
	return string(body[:size]), body[size:], nil
}
