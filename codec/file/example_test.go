package file_test

import (
	"fmt"
	"log"
	"os"

	"github.com/invar-stream/invar/codec/file"
)

func ExampleRead() {
	export := "Flows per hour;;\n" +
		";lower;upper\n" +
		"upper;0;-0,5\n" +
		"lower;0;0,5\n"
	msg, err := file.Read([]byte(export), "tanks.csv", file.Options{Notice: func(s string) { fmt.Println(s) }})
	if err != nil {
		log.Fatal(err)
	}
	if err := file.WriteText(os.Stdout, msg); err != nil {
		log.Fatal(err)
	}
	// Output:
	// tanks.csv: skipped line 1 ("Flows per hour") above the table
	// tanks.csv: put the columns in the order of the row labels
	// ,upper,lower
	// upper,-0.5,0.0
	// lower,0.5,0.0
}
