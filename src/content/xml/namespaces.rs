//! Tells a vendor's extension from the specified content of a document (TS 24.282 D.1.2 allows `xs:any` of other namespaces).

/// The namespaces that the specifications combine in one document start with one of these.
const STANDARD: [&str; 4] = ["urn:3gpp:", "urn:ietf:", "urn:oma:", "http://www.w3.org/"];

/// Whether a name in `namespace` is an extension, in a document whose root is in `root`.
///
/// A name in no namespace, or in the wrong one of the standard namespaces, is still read: rules report that mistake.
pub fn is_foreign(namespace: &str, root: &str) -> bool {
    if namespace.is_empty() || namespace == root {
        return false;
    }
    // MCPTT and MCVideo have elements of the same names as those of MCData.
    let is_of_other_service = root.contains("mcdata") && (namespace.contains("mcptt") || namespace.contains("mcvideo"));
    is_of_other_service || !STANDARD.iter().any(|start| namespace.starts_with(start))
}
