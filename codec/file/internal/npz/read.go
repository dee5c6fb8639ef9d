// Package npz reads and writes NumPy's .npz archives, and SciPy's sparse
// matrices in them.
package npz

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/bundle"
	"github.com/invar-stream/invar/codec/file/internal/npy"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
)

// Read reads the operators in an archive. It inflates only the headers of the
// members that it does not need.
func Read(f source.File) ([]codec.Operator, error) {
	// The zip package keeps a few hundred bytes for each entry of the directory.
	if n := bytes.Count(f.Data, []byte("PK\x01\x02")); n > bundle.MaxEntries {
		return nil, refuse.TooLarge("the archive has about %d members, and the limit is %d; save the operators as one stack", n, bundle.MaxEntries)
	}
	archive, err := zip.NewReader(bytes.NewReader(f.Data), int64(len(f.Data)))
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // nothing is unpacked
		return nil, refuse.Payload("the .npz archive is cut short or damaged (%v); copy or save it again", err)
	}
	var entries []bundle.Entry
	members := map[string]member{}
	for _, file := range archive.File {
		name, ok := strings.CutSuffix(file.Name, ".npy")
		if !ok || strings.HasPrefix(path.Base(name), "._") { // macOS adds those
			continue
		}
		m := member{file: file, name: name}
		if _, twice := members[name]; twice {
			return nil, refuse.Payload("the archive has several members named %.60q; save it again with one", name)
		}
		if err := m.readHeader(len(f.Data)); err != nil {
			return nil, m.blame(err)
		}
		members[name] = m
		if entries, err = bundle.Add(entries, m.entry()); err != nil {
			return nil, err
		}
	}
	if len(entries) == 0 {
		return nil, refuse.Payload("this is a zip archive with no .npy array in it; unpack it first")
	}
	if s := (&scipy{members: members}); s.recognised() {
		if f.Variable != "" {
			f.Notef("the archive is one sparse matrix, so the name %.60q was not used", f.Variable)
		}
		return s.read(f)
	}
	return bundle.Read(f, entries)
}

type member struct {
	npy.Header
	file *zip.File
	name string
}

func (m *member) blame(err error) error { return refuse.Within(fmt.Sprintf("%.60q", m.name), err) }

func (m *member) readHeader(archiveSize int) error {
	packed, size := m.file.CompressedSize64, m.file.UncompressedSize64
	switch method := m.file.Method; {
	case m.file.Flags&1 != 0 || method != zip.Store && method != zip.Deflate:
		return refuse.Payload("the member is encrypted, or compressed otherwise than by deflate; save it with numpy.savez_compressed")
	case packed > uint64(archiveSize), size > packed*source.MaxInflation, method == zip.Store && size != packed:
		return refuse.Payload("the archive claims %d bytes packed into %d, which cannot be true; copy or save it again", size, packed)
	}
	r, h, err := m.open()
	if err != nil {
		return err
	}
	m.Header = h
	return refuse.Damaged(r.Close())
}

// open returns a reader that stands at the member's values.
func (m *member) open() (io.ReadCloser, npy.Header, error) {
	r, err := m.file.Open()
	if err != nil {
		return nil, npy.Header{}, refuse.Damaged(err)
	}
	h, err := npy.ReadHeader(r, int64(m.file.UncompressedSize64))
	return r, h, err
}

// values has read consume all the member's values, and then checks their checksum.
func (m *member) values(read func(io.Reader) error) error {
	r, _, err := m.open()
	if err != nil {
		return err
	}
	defer r.Close()
	if err := read(r); err != nil {
		return err
	}
	_, err = io.Copy(io.Discard, r)
	return refuse.Damaged(err)
}

func (m member) entry() bundle.Entry {
	if m.IsText() {
		return bundle.Inert(m.name, "text")
	}
	e := bundle.Entry{Name: m.name, Shape: m.Shape, Load: func(f source.File) (ops []codec.Operator, err error) {
		err = m.values(func(r io.Reader) error {
			ops, err = m.Read(f, r)
			return err
		})
		return ops, err
	}}
	if m.IsOpaque() {
		e.Shape, e.Other = nil, "Python objects"
	}
	return e
}
