package codec_test

import (
	"fmt"
	"log"

	"github.com/invar-stream/invar/codec"
)

func Example() {
	sent := codec.Message{Operators: []codec.Operator{
		{Dense: codec.Matrix{Rows: 2, Cols: 2, Data: []float64{-1, 2, 1.5, -2}}},
	}}
	value, err := sent.Encode()
	if err != nil {
		log.Fatal(err)
	}

	received, err := codec.Decode(value, codec.Limits{})
	if err != nil {
		log.Fatal(err)
	}
	a := received.Operators[0].Dense
	fmt.Println(a.Rows, a.Cols, a.Data)
	// Output: 2 2 [-1 2 1.5 -2]
}
