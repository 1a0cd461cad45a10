//! The links and joints of a URDF file, as text. All else is passed over unread, so that no fault there matters.

use quick_xml::events::{BytesStart, Event};

const MAX_DEPTH: usize = 64;
/// These only define things. Any other xacro element in `<robot>` may stand for links and joints.
const XACRO_DEFINITIONS: [&str; 4] = ["xacro:arg", "xacro:include", "xacro:macro", "xacro:property"];

/// A `<link>`, a `<joint>`, or a child of a `<joint>`.
#[derive(Debug)]
pub(super) struct Element {
    pub tag: String,
    pub line: usize,
    attributes: Vec<(String, String)>,
    pub children: Vec<Element>,
}

#[derive(Debug, Default)]
pub(super) struct Robot {
    pub links: Vec<Element>,
    pub joints: Vec<Element>,
    /// The line of the first xacro element, which may be why a link is missing.
    pub xacro_line: Option<usize>,
}

pub(super) fn unexpanded(line: usize) -> String {
    format!("line {line}: this is unexpanded xacro; expand it first, with `xacro robot.xacro > robot.urdf`")
}

pub(super) fn has_macro(text: &str) -> bool {
    text.contains("${") || text.contains("$(")
}

impl Element {
    fn read(start: &BytesStart, tag: &str, line: usize) -> Result<Self, String> {
        let mut attributes = Vec::new();
        for attribute in start.attributes().with_checks(false) {
            match attribute {
                Ok(attribute) => {
                    let raw = String::from_utf8_lossy(&attribute.value);
                    let value = quick_xml::escape::unescape(&raw).map_or_else(|_| raw.to_string(), Into::into);
                    attributes.push((String::from_utf8_lossy(attribute.key.as_ref()).into(), value));
                }
                Err(error)
                    if ["link", "joint", "parent", "child", "origin", "axis", "limit", "mimic"].contains(&tag) =>
                {
                    return Err(format!("line {line}: <{tag}> is not valid XML: {error}"));
                }
                Err(_) => break,
            }
        }
        Ok(Self { tag: tag.to_owned(), line, attributes, children: Vec::new() })
    }

    pub(super) fn attribute(&self, key: &str) -> Option<&str> {
        self.attributes.iter().find(|(other, _)| other == key).map(|(_, value)| value.as_str())
    }

    pub(super) fn required(&self, key: &str) -> Result<&str, String> {
        self.attribute(key).ok_or_else(|| format!("line {}: <{}> has no `{key}`", self.line, self.tag))
    }

    /// The first, as in other readers of URDF.
    pub(super) fn child(&self, tag: &str) -> Option<&Self> {
        self.children.iter().find(|child| child.tag == tag)
    }

    /// The attribute `key` as `N` numbers, if it is there.
    pub(super) fn numbers<const N: usize>(&self, key: &str) -> Result<Option<[f64; N]>, String> {
        let Some(text) = self.attribute(key) else {
            return Ok(None);
        };
        let numbers: Option<Vec<f64>> = text.split_whitespace().map(|word| word.parse().ok()).collect();
        match numbers.and_then(|numbers| numbers.try_into().ok()) {
            Some(numbers) => Ok(Some(numbers)),
            None if has_macro(text) => Err(unexpanded(self.line)),
            None => {
                let wanted = if N == 1 { "a number".to_owned() } else { format!("{N} numbers with spaces between") };
                Err(format!("line {}: `{key}` of <{}> is {text:?}, but must be {wanted}", self.line, self.tag))
            }
        }
    }
}

pub(super) fn read(text: &str) -> Result<Robot, String> {
    let mut reader = quick_xml::Reader::from_str(text);
    let config = reader.config_mut();
    (config.allow_dangling_amp, config.allow_unmatched_ends, config.check_end_names) = (true, true, false);
    config.expand_empty_elements = true;

    let newlines: Vec<usize> = text.match_indices('\n').map(|(byte, _)| byte).collect();
    let line_at = |position: u64| 1 + newlines.partition_point(|&byte| (byte as u64) < position);
    // The tags and lines of the open elements.
    let mut open: Vec<(String, usize)> = Vec::new();
    let mut robot = Robot::default();
    loop {
        let line = line_at(reader.buffer_position());
        let event = reader.read_event();
        let tags: Vec<&str> = open.iter().map(|(tag, _)| tag.as_str()).collect();
        match event.map_err(|error| format!("line {}: not valid XML: {error}", line_at(reader.error_position())))? {
            Event::Start(start) => {
                let tag = String::from_utf8_lossy(start.name().as_ref()).into_owned();
                robot.take_in(&tags, &start, &tag, line)?;
                open.push((tag, line));
                if open.len() > MAX_DEPTH {
                    return Err(format!("line {line}: elements are nested more than {MAX_DEPTH} deep"));
                }
            }
            Event::End(end) => {
                let Some(depth) = tags.iter().rposition(|tag| tag.as_bytes() == end.name().as_ref()) else {
                    continue;
                };
                // An element that was left open has swallowed what follows it, which matters only here.
                if let (["robot"] | ["robot", "joint"], Some((tag, line))) = (&tags[..=depth], open.get(depth + 1)) {
                    return Err(format!("line {line}: <{tag}> is never closed"));
                }
                if tags[..=depth] == ["robot"] {
                    return Ok(robot);
                }
                open.truncate(depth);
            }
            Event::Eof if tags.first() == Some(&"robot") => {
                return Err(format!("line {line}: the file ends inside an element"));
            }
            Event::Eof => return Err("has no <robot> element, so it is not URDF".to_owned()),
            _ => {}
        }
    }
}

impl Robot {
    /// Takes in the element `tag` that starts inside the elements `open`.
    fn take_in(&mut self, open: &[&str], start: &BytesStart, tag: &str, line: usize) -> Result<(), String> {
        match (open, tag) {
            (["robot"], "link") => self.links.push(Element::read(start, tag, line)?),
            (["robot"], "joint") => self.joints.push(Element::read(start, tag, line)?),
            (["robot"], _) if XACRO_DEFINITIONS.contains(&tag) => self.xacro_line = self.xacro_line.or(Some(line)),
            (["robot"], _) if tag.starts_with("xacro:") => return Err(unexpanded(line)),
            (["robot", "joint"], _) => {
                let child = Element::read(start, tag, line)?;
                self.joints.last_mut().expect("an open joint has been taken in").children.push(child);
            }
            _ => {}
        }
        Ok(())
    }
}
