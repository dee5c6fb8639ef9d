package catalog_test

import (
	"fmt"
	"log"

	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/pipeline/catalog"
)

func ExampleOpen() {
	c, err := catalog.Open("../../examples/catalog.yaml", file.Options{})
	if err != nil {
		log.Fatal(err)
	}
	methane := c.Entry("methane")
	constraints := methane.Inputs().Constraints
	fmt.Println(methane.Description())
	fmt.Println(constraints.Cols, "invariants of", methane.States())
	// Output:
	// burning methane, with its three element balances
	// 3 invariants of [CH4 O2 CO2 H2O CO]
}

// An entry's name stands in place of the kinds, and options may follow it.
func ExampleCatalog_Resolve() {
	c, err := catalog.Open("../../examples/catalog.yaml", file.Options{})
	if err != nil {
		log.Fatal(err)
	}
	spec, entry, err := c.Resolve("ratings:state=row")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(entry.Name(), "means", spec)
	// Output: ratings means generator:state=row,time=continuous,keep=zeros
}
