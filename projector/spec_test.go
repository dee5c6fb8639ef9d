package projector_test

import (
	"strings"
	"testing"

	"github.com/invar-stream/invar/projector"
)

func TestParseCanonical(t *testing.T) {
	const plain = "conserve:state=column,time=continuous"
	for text, want := range map[string]string{
		"conserve":  plain,
		"conserve:": plain,
		"conserve:mode=correct,spectrum=false,inputs=0,keep=none,dtype=input": plain,
		" Conserve : TIME = Discrete ,\tstate=Row\n":                          "conserve:state=row,time=discrete",
		"conserve:dtype=float64,spectrum=true,mode=audit,max-change=5e-2,inputs=2": plain +
			",inputs=2,max-change=0.05,mode=audit,spectrum=true,dtype=float64",
		"conserve:max-change=1e+30": plain + ",max-change=1e+30",
		"conserve:max-change=0":     plain + ",max-change=0",
		"test-clip":                 "test-clip:state=row,time=discrete",
		"test-clip:state=column":    "test-clip:state=column,time=discrete",
	} {
		s := parse(t, text)
		if s.String() != want || parse(t, want).Options() != s.Options() {
			t.Errorf("%q gives %q, want %q and the same options from both", text, s, want)
		}
	}
}

func TestParseErrors(t *testing.T) {
	for text, want := range map[string]string{
		"":                             "lacks the name of a kind",
		"conserve+":                    "lacks the name of a kind",
		"consevre":                     `did you mean "conserve"?`,
		"conservation":                 `did you mean "conserve"?`,
		"zzz":                          "the kinds are",
		"conserve+conserve":            "named twice",
		"conserve,time=discrete":       "after a colon",
		"conserve:tme=discrete":        `did you mean "time"?`,
		"conserve:max_change=1":        `did you mean "max-change"?`,
		"conserve:discrete":            "did you mean time=discrete?",
		"conserve:time=discreet":       `did you mean "discrete"?`,
		"conserve:state=col":           `did you mean "column"?`,
		"conserve:spectrum":            "values are false, true",
		"conserve:state=row,state=row": "given twice",
		"conserve:state=row,,inputs=1": "has no name",
		"conserve:inputs=-1":           "whole number",
		"conserve:inputs=99999999999":  "whole number",
		"conserve:max-change=nan":      "finite fraction",
		"conserve:max-change=5%":       "0.05 for 5%",
		"conserve:lower=1":             "cannot honour lower=1",
		"test-clip:keep=zeros":         "cannot honour keep=zeros",
		"test-clip:time=continuous":    "is for discrete time",
		"conserve+test-clip":           "not convex",
		strings.Repeat("x", 2000):      "2000 bytes long",
	} {
		_, err := projector.Parse(text)
		wantError(t, err, projector.CodeBadProjector, want)
	}
}

func TestWith(t *testing.T) {
	base := parse(t, "conserve:state=row,mode=audit")
	s, err := base.With("Time=discrete, mode=correct")
	if err != nil || s.String() != "conserve:state=row,time=discrete" || !base.Options().Audit {
		t.Errorf("got %v, %v from %v", s, err, base)
	}
	_, err = base.With("upper=1")
	wantError(t, err, projector.CodeBadProjector, "cannot honour")
}
