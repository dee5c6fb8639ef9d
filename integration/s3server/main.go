//go:build unix

// Command s3server is the S3 server of the integration tests. It serves the
// bucket "models" from memory, on the loopback port given as its argument.
// SIGUSR1 begins or ends an outage. Reading is forbidden in any folder "forbidden".
package main

import (
	"log"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: s3server PORT")
	}
	backend := s3mem.New()
	if err := backend.CreateBucket("models"); err != nil {
		log.Fatal(err)
	}
	var down atomic.Bool
	toggle := make(chan os.Signal, 1)
	signal.Notify(toggle, syscall.SIGUSR1)
	go func() {
		for range toggle {
			down.Store(!down.Load())
			log.Printf("down=%v", down.Load())
		}
	}()
	s3 := gofakes3.New(backend).Server()
	server := &http.Server{
		Addr:              "127.0.0.1:" + os.Args[1],
		ReadHeaderTimeout: 10 * time.Second,
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if down.Load() {
				http.Error(w, "down", http.StatusServiceUnavailable)
				return
			}
			if r.Method == http.MethodGet && strings.Contains(r.URL.Path, "/forbidden/") {
				w.WriteHeader(http.StatusForbidden)
				return
			}
			s3.ServeHTTP(w, r)
		}),
	}
	log.Fatal(server.ListenAndServe())
}
