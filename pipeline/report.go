package pipeline

import (
	"encoding/json"
	"fmt"
	"math"

	"github.com/invar-stream/invar/projector"
)

// ReportVersion is the version of the reports that a [Step] writes.
const ReportVersion = 1

// The statuses of a [Report].
const (
	StatusCorrected = "corrected"
	StatusUnchanged = "unchanged" // valid to rounding; the values are untouched
	StatusAudited   = "audited"   // measured under mode=audit; no operator is published
	StatusRejected  = "rejected"
)

// CodeInternal is the error code of a message on which a projector or invar
// itself failed. The other codes are those of packages codec and projector.
const CodeInternal = "internal"

// Report is one record of the metrics topic: what was done to one operator, or
// why a message was rejected.
type Report struct {
	Version   int    `json:"version"`
	ID        string `json:"id"`    // as in HeaderID
	Row       int    `json:"row"`   // the operator's row in its message
	Model     string `json:"model"` // the key
	Projector string `json:"projector"`
	Status    string `json:"status"`
	Rows      int    `json:"rows"` // zero if no operator could be read
	Cols      int    `json:"cols"`

	// Catalog is nil unless the spec named an entry of the catalogue.
	Catalog *ReportCatalog `json:"catalog"`

	// The measurements, which are set if Measured reports true.
	ViolationBefore float64 `json:"violation_before"`
	ViolationAfter  float64 `json:"violation_after"`
	Change          float64 `json:"change"`
	RelativeChange  float64 `json:"relative_change"`

	// FitChange is set under metric=data, and Stability by stable.
	FitChange *float64         `json:"fit_change"`
	Stability *ReportStability `json:"stability"`

	// Set by conserve.
	ChangeRank int               `json:"change_rank"`
	Invariants []ReportInvariant `json:"invariants"`

	// Iterative says that Iterations and Optimality are set.
	Iterative  bool    `json:"-"`
	Iterations int     `json:"iterations"`
	Optimality float64 `json:"optimality"`

	// Real and imaginary parts, under spectrum=true.
	EigenvaluesBefore [][2]float64 `json:"eigenvalues_before"`
	EigenvaluesAfter  [][2]float64 `json:"eigenvalues_after"`

	// Truncated says that lists or long texts were cut to fit the topic.
	Truncated bool `json:"truncated"`
	// Uninspected is as in [projector.Result], and is not published.
	Uninspected bool `json:"-"`

	Warnings []ReportWarning `json:"warnings"`
	Error    *ReportError    `json:"error"` // nil unless rejected
}

// ReportCatalog identifies the entry of the catalogue that was applied.
type ReportCatalog struct {
	Name   string `json:"name"`
	Digest string `json:"digest"`
}

// ReportInvariant is the violation of one invariant.
type ReportInvariant struct {
	Name   string  `json:"name,omitempty"`
	Before float64 `json:"before"`
	After  float64 `json:"after"`
}

// ReportStability is what was proved of a stable operator, as in [projector.Stability].
type ReportStability struct {
	Before float64 `json:"before"`
	After  float64 `json:"after"`
	Margin float64 `json:"margin"`
	Growth float64 `json:"growth"`
}

// ReportWarning says that a result is correct but perhaps not what was wanted.
type ReportWarning struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

// ReportError is the cause of a rejection.
type ReportError struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

// Measured reports whether r holds measurements. Of rejections, only those for
// exceeding max-change do.
func (r *Report) Measured() bool {
	return r.Error == nil || r.Error.Code == projector.CodeOverLimit
}

// MarshalJSON returns r as it is published, without the fields that are unset.
func (r Report) MarshalJSON() ([]byte, error) {
	return r.appendJSON(nil), nil
}

// UnmarshalJSON reads a published report. Unknown fields are skipped, so that
// later releases can add some; JSON that is no report is an error.
func (r *Report) UnmarshalJSON(data []byte) error {
	type fields Report // without this method
	var in struct {
		fields
		Iterations *int `json:"iterations"`
	}
	if err := json.Unmarshal(data, &in); err != nil {
		return err
	}
	if in.Version != ReportVersion {
		return fmt.Errorf("found version %d where an invar report of version %d was expected", in.Version, ReportVersion)
	}
	*r = Report(in.fields)
	if in.Iterations != nil {
		r.Iterative, r.Iterations = true, *in.Iterations
	}
	return nil
}

// measure copies res into r.
func (r *Report) measure(res *projector.Result, invariantNames []string) {
	r.ViolationBefore, r.ViolationAfter = res.ViolationBefore, res.ViolationAfter
	r.Change, r.RelativeChange, r.ChangeRank = res.Change, res.RelativeChange, res.ChangeRank
	r.FitChange, r.Stability, r.Uninspected = res.FitChange, (*ReportStability)(res.Stability), res.Uninspected
	r.Iterative, r.Iterations, r.Optimality = res.Iterative, res.Iterations, res.Optimality
	for i, v := range res.Invariants {
		entry := ReportInvariant{Before: min(v.Before, math.MaxFloat64), After: min(v.After, math.MaxFloat64)}
		if len(invariantNames) == len(res.Invariants) {
			entry.Name = invariantNames[i]
		}
		r.Invariants = append(r.Invariants, entry)
	}
	for _, w := range res.Warnings {
		r.Warnings = append(r.Warnings, ReportWarning{Code: w.Code, Message: w.Message})
	}
	r.EigenvaluesBefore, r.EigenvaluesAfter = pairs(res.EigenvaluesBefore), pairs(res.EigenvaluesAfter)
}

func pairs(values []complex128) [][2]float64 {
	if len(values) == 0 {
		return nil
	}
	out := make([][2]float64, len(values))
	for i, v := range values {
		out[i] = [2]float64{real(v), imag(v)}
	}
	return out
}
