package store_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/store"
)

// A producer moves a large value into the store, and sends a record that refers
// to it. A consumer with the same store gets the value back.
func ExampleOpen() {
	dir, err := os.MkdirTemp("", "operators")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	ctx := context.Background()
	s, err := store.Open(ctx, dir) // or "s3://BUCKET/PREFIX"
	if err != nil {
		log.Fatal(err)
	}

	record := pipeline.Record{Value: make([]byte, 4<<20)}
	if err := pipeline.StoreValue(ctx, s, &record); err != nil {
		log.Fatal(err)
	}
	name, _ := record.Header(pipeline.HeaderRef)
	fmt.Printf("the record holds %d bytes, and refers to %.8s...\n", len(record.Value), name)

	value, err := pipeline.LoadValue(ctx, s, &record, 64<<20)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("the store holds", len(value), "bytes")
	// Output:
	// the record holds 0 bytes, and refers to bb9f8df6...
	// the store holds 4194304 bytes
}
