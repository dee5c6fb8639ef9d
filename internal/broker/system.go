package broker

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"syscall"

	"github.com/gofrs/flock"
	"github.com/twmb/franz-go/pkg/kfake"
)

// lockDir creates dir and claims it for one broker: two would interleave
// their writes to the same logs. The system releases the claim when the
// process dies, so a killed broker leaves nothing to clean up.
func lockDir(dir string) (unlock func(), err error) {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return nil, fmt.Errorf("cannot use %s as the data directory: %w", dir, err)
	}
	lock := flock.New(filepath.Join(dir, "broker.lock"))
	ok, err := lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("cannot use %s as the data directory: %w", dir, err)
	}
	if !ok {
		return nil, fmt.Errorf("data directory %s is in use by another broker: stop that one, or choose another directory", dir)
	}
	return func() { _ = lock.Unlock() }, nil
}

// inUse reports whether err says that a port is taken.
func inUse(err error) bool {
	const windowsAddrInUse = syscall.Errno(10048)
	return errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, windowsAddrInUse)
}

// logger passes kfake's errors and warnings, such as a failed write to the
// data directory, to slog. Its other levels trace every request.
type logger struct{ log *slog.Logger }

func (l logger) Logf(level kfake.LogLevel, format string, args ...any) {
	switch level {
	case kfake.LogLevelError:
		l.log.Error(fmt.Sprintf(format, args...))
	case kfake.LogLevelWarn:
		l.log.Warn(fmt.Sprintf(format, args...))
	}
}
