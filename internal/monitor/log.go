package monitor

import (
	"log/slog"
	"strings"
	"sync/atomic"

	"golang.org/x/time/rate"

	"github.com/invar-stream/invar/pipeline"
)

// LogRejections returns an observer of reports that logs the rejections: ten at
// once and then one a second, for each code apart, so that a flood of one kind
// hides no other. A line says how many were left out since the one before.
func LogRejections(log *slog.Logger) func(*pipeline.Report) {
	type flood struct {
		limiter    *rate.Limiter
		suppressed atomic.Int64
	}
	floods := byCode(errorCodes, func(string) *flood { return &flood{limiter: rate.NewLimiter(1, 10)} })
	return func(r *pipeline.Report) {
		if r.Error == nil {
			return
		}
		c := floods(r.Error.Code)
		if !c.limiter.Allow() {
			c.suppressed.Add(1)
			return
		}
		attrs := []any{"id", r.ID, "model", clip(r.Model, 128), "code", clip(r.Error.Code, 64), "error", clip(r.Error.Message, 1024)}
		if n := c.suppressed.Swap(0); n > 0 {
			attrs = append(attrs, "suppressed", n)
		}
		log.Warn("message rejected", attrs...)
	}
}

// clip bounds a text that a producer chose.
func clip(s string, n int) string {
	if len(s) <= n {
		return s
	}
	return strings.ToValidUTF8(s[:n], "") + "..."
}
