//! Which of a network's image topics to try. Only their names can tell: to subscribe to them all would flood the
//! link, and make a driver start its infrared stream in place of colour.

use std::collections::BTreeSet;

use anyhow::{Result, bail};

use crate::formats::recording::Choices;
use crate::formats::ros::camera::{colour_topic, depth_topic, is_infrared};
use crate::formats::ros::topics::{ImageTopic, Topics};
use crate::ros::{Address, OWN_NAMESPACE, schema};

const COMPRESSED_DEPTH: &str = "/compressedDepth";
const COMPRESSED_COLOUR: &str = "/compressed";

/// The image topics that are published, with encodings that are guesses.
pub struct PublishedImages<'a> {
    address: &'a Address,
    images: Vec<ImageTopic>,
}

impl<'a> PublishedImages<'a> {
    pub fn new(address: &'a Address, published: &[(String, String)]) -> Self {
        let image = |(name, type_name): &(String, String)| {
            let is_compressed = type_name == schema::COMPRESSED_IMAGE.name;
            let is_depth = camera_of(name).is_some() || address.names.first() == Some(name);
            // Drivers offer every transport for every image, and most of those cannot carry it.
            let is_carried = address.names.contains(name)
                || name.ends_with(COMPRESSED_DEPTH) == is_depth && !name.ends_with("/zstd");
            let is_usable = if is_compressed { is_carried } else { type_name == schema::IMAGE.name };
            (is_usable && !is_within(name, OWN_NAMESPACE)).then(|| ImageTopic {
                name: name.clone(),
                wire: address.wire(),
                is_compressed,
                encoding: if is_depth { "16UC1" } else { "rgb8" }.into(),
                frame: String::new(),
                messages: Vec::new(),
            })
        };
        let mut images: Vec<_> = published.iter().filter_map(image).collect();
        images.sort_by(|a, b| a.name.cmp(&b.name));
        Self { address, images }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.images.iter().map(|topic| topic.name.as_str())
    }

    /// The likeliest depth topic that has not been `tried`. Several cameras are an error that lists them.
    pub fn depth(&self, tried: &BTreeSet<String>) -> Result<Option<ImageTopic>> {
        let wanted = self.address.names.first().map_or("", String::as_str);
        let usable = self.images.iter().filter(|topic| is_within(&topic.name, wanted) && !is_infrared(topic));
        let cameras: BTreeSet<_> = usable.filter_map(|topic| camera_of(&topic.name)).collect();
        if cameras.len() > 1 && !cameras.contains(wanted) {
            let choices = cameras.iter().map(|camera| self.address.with_name(camera).to_string().into());
            bail!(Choices { found: format!("{} has several cameras", self.address), recordings: choices.collect() });
        }
        let is_meant = |name: &str| cameras.len() < 2 || camera_of(name) == Some(wanted);
        let among = self
            .among(wanted, |topic| topic.encoding == "16UC1" && is_meant(&topic.name) && !tried.contains(&topic.name));
        Ok(depth_topic(&among).cloned())
    }

    /// The likeliest colour topic of the same camera.
    pub fn colour(&self, depth: &ImageTopic, tried: &BTreeSet<String>) -> Option<ImageTopic> {
        let wanted = self.address.names.get(1).map(String::as_str).or(camera_of(&depth.name)).unwrap_or_default();
        colour_topic(&self.among(wanted, |topic| !tried.contains(&topic.name)), depth).cloned()
    }

    /// A raw topic gives way to its compressed form, unless it is asked for by name.
    fn among(&self, wanted: &str, is_candidate: impl Fn(&ImageTopic) -> bool) -> Topics {
        let is_exact = self.names().any(|name| name == wanted);
        let is_wanted =
            |topic: &ImageTopic| if is_exact { topic.name == wanted } else { is_within(&topic.name, wanted) };
        let candidates = || self.images.iter().filter(|topic| is_wanted(topic) && is_candidate(topic));
        let has_compressed =
            |raw: &ImageTopic| candidates().any(|other| other.is_compressed && stream(&other.name) == raw.name);
        let mut topics = Topics::default();
        topics
            .images
            .extend(candidates().filter(|topic| !has_compressed(topic)).map(|one| (one.name.clone(), one.clone())));
        topics
    }
}

pub fn is_within(name: &str, namespace: &str) -> bool {
    name.strip_prefix(namespace).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// Without its transport.
fn stream(name: &str) -> &str {
    [COMPRESSED_DEPTH, COMPRESSED_COLOUR].iter().find_map(|suffix| name.strip_suffix(suffix)).unwrap_or(name)
}

/// The namespace of the camera, if this is named like depth: `/camera` of `/camera/depth/image_raw`.
pub fn camera_of(name: &str) -> Option<&str> {
    let stream = stream(name);
    let is_depth = |word: &str| word.contains("depth") && !word.ends_with("_to_depth");
    let (above, last) = stream.rsplit_once('/')?;
    let folder = above.rsplit_once('/').filter(|(_, folder)| is_depth(&folder.to_lowercase()));
    folder.map(|(camera, _)| camera).or(is_depth(&last.to_lowercase()).then_some(above))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// As image_transport offers them.
    fn driver(namespace: &str) -> Vec<(String, String)> {
        let streams = ["depth/image_raw", "depth_registered/image_raw", "ir/image_raw", "rgb/image_raw"];
        let transports = [
            ("", &schema::IMAGE),
            (COMPRESSED_DEPTH, &schema::COMPRESSED_IMAGE),
            (COMPRESSED_COLOUR, &schema::COMPRESSED_IMAGE),
        ];
        let topics =
            |stream| transports.map(|(suffix, schema)| (format!("{namespace}/{stream}{suffix}"), schema.name.into()));
        streams.into_iter().flat_map(topics).collect()
    }

    fn chosen(address: &str, published: &[(String, String)], tried: &[&str]) -> Result<[String; 2]> {
        let (address, tried) = (Address::parse(address)?, tried.iter().map(|&name| name.into()).collect());
        let offer = PublishedImages::new(&address, published);
        let depth = offer.depth(&tried)?.unwrap();
        let colour = offer.colour(&depth, &tried).unwrap();
        Ok([depth.name, colour.name])
    }

    #[test]
    fn registered_and_compressed_come_first_and_the_address_overrules() {
        let (one, best) = (driver("/depth_cam"), "/depth_cam/depth_registered/image_raw/compressedDepth");
        assert_eq!(chosen("ros://pc", &one, &[]).unwrap(), [best, "/depth_cam/rgb/image_raw/compressed"]);
        assert_eq!(chosen("ros://pc", &one, &[best]).unwrap()[0], "/depth_cam/depth_registered/image_raw");
        let raw = ["/depth_cam/depth/image_raw", "/depth_cam/rgb/image_raw"];
        assert_eq!(chosen(&format!("ros://pc{}", raw.join(",")), &one, &[]).unwrap(), raw);
    }

    #[test]
    fn the_usual_ros_2_drivers_are_understood() {
        let realsense =
            ["aligned_depth_to_color/image_raw", "color/image_raw", "depth/image_rect_raw", "infra1/image_rect_raw"];
        let astra = ["depth/image_raw", "color/image_raw", "ir/image_raw"];
        let orbbec = ["depth/image_raw", "color/image_raw", "depth/image_unaligned", "left_ir/image_raw"];
        for (namespace, streams) in [("/camera/camera", &realsense[..]), ("/camera", &astra), ("/camera", &orbbec)] {
            let names: Vec<_> = streams.iter().map(|stream| format!("{namespace}/{stream}")).collect();
            let topics =
                |name: &String| [(name.clone(), &schema::IMAGE), (format!("{name}/zstd"), &schema::COMPRESSED_IMAGE)];
            let published: Vec<_> =
                names.iter().flat_map(topics).map(|(name, kind)| (name, kind.name.into())).collect();
            assert_eq!(chosen("ros2://0", &published, &[]).unwrap(), names[..2]);
        }
    }

    #[test]
    fn several_cameras_are_listed() {
        let two = [driver("/left"), driver("/left2")].concat();
        let error = chosen("ros://pc", &two, &[]).unwrap_err().to_string();
        assert!(error.ends_with("\n  ros://pc:11311/left\n  ros://pc:11311/left2"), "{error}");
        assert!(chosen("ros://pc/left", &two, &[]).unwrap().iter().all(|name| name.starts_with("/left/")));
    }
}
