//! The code in the firmware guide is the code that CI compiles.

use std::fs;
use std::path::Path;

/// Each block of code follows a link to the file that it quotes.
#[test]
fn every_snippet_is_part_of_the_file_that_it_names() {
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs");
    let guide = fs::read_to_string(docs.join("firmware.md")).unwrap();
    let parts: Vec<_> = guide.split("```").collect();
    let mut checked = 0;
    for [text, block] in parts.as_chunks().0 {
        let (language, code) = block.split_once('\n').unwrap();
        if language == "sh" {
            continue;
        }
        let (path, _) = text.rsplit_once("](").unwrap().1.split_once(')').unwrap();
        let file = fs::read_to_string(docs.join(path)).unwrap();
        assert!(file.contains(code), "{path} no longer has:\n{code}");
        checked += 1;
    }
    assert!(checked >= 10, "only {checked} snippets were found");
}
