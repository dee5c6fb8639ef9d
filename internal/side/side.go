// Package side handles the four matrices that can come with an operator, from
// its message, from flags or from the catalogue.
package side

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/projector"
)

// Input is one of the four.
type Input struct {
	Name    string // of its column, flag and catalogue key
	Help    string
	Feature projector.Feature
	Of      func(*codec.Operator) *codec.Matrix
}

// Inputs lists them all.
var Inputs = [...]Input{
	{"constraints", "the invariants C, one row per state and one column per invariant", projector.FeatureConstraints,
		func(op *codec.Operator) *codec.Matrix { return &op.Constraints }},
	{"target", "the right-hand side B of CᵀA = B", projector.FeatureTarget,
		func(op *codec.Operator) *codec.Matrix { return &op.Target }},
	{"sigma", "the uncertainty of each entry, or of each state", projector.FeatureSigma,
		func(op *codec.Operator) *codec.Matrix { return &op.Sigma }},
	{"equilibria", "the steady states, one row per state", projector.FeatureEquilibria,
		func(op *codec.Operator) *codec.Matrix { return &op.Equilibria }},
}

// Attach gives op the inputs that from has, lined up by label, and returns those
// that op lacked. One that op has too is replaced if replace is set, and must
// otherwise be the same.
func Attach(op, from *codec.Operator, replace bool) (added projector.Feature, err error) {
	var own [len(Inputs)]codec.Matrix
	for i, in := range Inputs {
		if m := in.Of(from); !m.IsZero() {
			if own[i] = *in.Of(op); own[i].IsZero() {
				added |= in.Feature
			}
			*in.Of(op) = *m
		}
	}
	if err := op.Align(); err != nil || replace {
		return added, err
	}
	for i, in := range Inputs {
		if own[i].IsZero() {
			continue
		}
		if m := in.Of(op); m.Rows != own[i].Rows || !slices.Equal(m.Data, own[i].Data) {
			return added, &projector.Error{Code: projector.CodeBadProjector, Message: fmt.Sprintf(
				"the operator came with its own %s, and the catalogue's entry has other values; send none, or name the kinds in place of the entry", in.Name)}
		}
		*in.Of(op) = own[i]
	}
	return added, nil
}

// Detach removes the inputs that Attach added.
func Detach(op *codec.Operator, added projector.Feature) {
	for _, in := range Inputs {
		if added&in.Feature != 0 {
			*in.Of(op) = codec.Matrix{}
		}
	}
}

// SplitPath takes FILE:NAME apart, where NAME picks a variable of the file. A
// path that exists as it stands has no such part.
func SplitPath(text string) (path, variable string) {
	i := strings.LastIndexByte(text, ':')
	if _, err := os.Stat(text); err == nil || i < 2 || strings.ContainsAny(text[i:], `/\`) {
		return text, ""
	}
	return text[:i], text[i+1:]
}

// Read reads the matrix that FILE or FILE:NAME stands for. Of o it takes only
// what applies to every file.
func Read(text string, o file.Options) (codec.Matrix, error) {
	path, variable := SplitPath(text)
	return file.ReadMatrix(path, file.Options{Limits: o.Limits, Encoding: o.Encoding, Notice: o.Notice, Variable: variable})
}
