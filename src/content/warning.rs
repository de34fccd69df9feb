//! The Warning header and its MCData codes (TS 24.282 4.9).

use crate::protocol::{Framed, value};

/// Code; the statuses that the procedures pair with it, if they fix any; its text; its meaning in plain words.
#[rustfmt::skip]
pub const CODES: &[(u16, &[u16], &str, &str)] = &[
    (101, &[403], "service authorisation failed", "the server did not accept the user's access token"),
    (102, &[486], "too many simultaneous affiliations", "the user is affiliated to as many groups as allowed"),
    (104, &[403], "isfocus not assigned", "the inviting server did not mark itself as the focus of the session"),
    (110, &[480], "user declined the call invitation", "the recipient declined it"),
    (113, &[404], "group document does not exist", "the group does not exist"),
    (114, &[], "unable to retrieve group document", "the server could not fetch the group's document"),
    (115, &[403], "group is disabled", "the group is disabled"),
    (116, &[403], "user is not part of the MCData group", "the user is not a member of the group"),
    (120, &[403], "user is not affiliated to this group", "the user was not affiliated to the group"),
    (136, &[488, 606], "authentication of the MIKEY-SAKKE I_MESSAGE failed", "the recipient could not verify the key that came with it"),
    (139, &[403], "integrity protection check failed", "the signature over its XML did not verify"),
    (140, &[403], "unable to decrypt XML content", "the server could not decrypt its XML"),
    (141, &[404], "user unknown to the participating function", "the server has no service authorisation for the sender"),
    (142, &[404], "unable to determine the controlling function", "the server knows no controlling function for the target"),
    (145, &[403], "unable to determine called party", "no user could be found for the target"),
    (148, &[403], "group is regrouped", "the group has been regrouped"),
    (149, &[200], "SIP-INFO request pending", "part of the request was not granted, and an INFO will say which"),
    (150, &[403], "invalid combinations of data received in MIME body", "its emergency and alert indicators contradict each other"),
    (160, &[403], "user not authorised to request creation of a regroup", "the user may not create a regroup"),
    (161, &[403], "user not authorised to request removal of a regroup", "the user may not remove a regroup"),
    (162, &[], "group call abandoned due to required group members not affiliated", "required members were not affiliated"),
    (163, &[404, 403], "the group identity indicated in the request does not exist", "the group identity is not in use"),
    (165, &[403], "group ID for regroup already in use", "the regroup's identity is already in use"),
    (167, &[403], "call is not allowed on the preconfigured group", "the group is only a template for regroups"),
    (168, &[403], "alert is not allowed on the preconfigured group", "the group is only a template for regroups"),
    (176, &[403], "user not authorized to request for binding/unbinding of a functional alias with the MCData group(s) for the MCData user", "the user may not bind aliases to groups"),
    (177, &[403], "unable to determine target functional alias or group for creating/removing a binding information for the MCData user", "the request did not name both an alias and its groups"),
    (178, &[403], "MCData group binding already exists with other functional alias for the MCData user", "the group is already bound to another of the user's aliases"),
    (179, &[403], "service not authorized with the interconnected system", "the home system does not allow this service with the partner system"),
    (180, &[403], "service not authorized by the interconnected system", "the partner system does not allow this service"),
    (198, &[403], "no users are affiliated to this group", "no other member was affiliated to the group"),
    (199, &[403], "expected MIME bodies not in the request", "a body that it needs was missing"),
    (200, &[403], "user not authorised to transmit data", "the sender's profile does not allow sending data"),
    (201, &[403], "user not authorised to transmit data on this group identity", "the group does not allow the sender to send data"),
    (202, &[403], "user not authorised for one-to-one MCData communications due to exceeding the maximum amount of data that can be sent in a single request", "it was larger than the sender's profile allows"),
    (203, &[403], "message too large to send over signalling control plane", "it was too large for the signalling plane and should have used MSRP"),
    (204, &[403], "unable to determine targeted user for one-to-one SDS", "it did not name exactly one recipient"),
    (205, &[403], "unable to determine targeted user for one-to-one FD", "it did not name exactly one recipient"),
    (206, &[403], "short data service not allowed for this group", "the group does not allow short data"),
    (207, &[488], "SDS services not supported for this group", "the group does not support short data"),
    (208, &[403], "user not authorised for MCData communications on this group identity due to exceeding the maximum amount of data that can be sent in a single request", "it was larger than the group allows this member to send"),
    (209, &[403], "one FD SIGNALLING PAYLOAD or FD HTTP TERMINATION message only must be present in FD request", "it did not hold exactly one FD message"),
    (210, &[403], "Only one File URL must be present in the FD request", "it did not hold exactly one file URL"),
    (211, &[403], "payload for an FD request is not FILEURL", "its payload was not a file URL"),
    (212, &[403], "file referenced by file URL does not exist", "no file exists at its URL"),
    (213, &[403], "file distribution not allowed for this group", "the group does not allow file distribution"),
    (214, &[488], "FD services not supported for this group", "the group does not support file distribution"),
    (215, &[202, 100], "request to transmit is queued by the server", "the server queued it"),
    (216, &[403], "unable to correlate the disposition notification", "the server knows no message with its Conversation ID and Message ID"),
    (217, &[403], "user not authorised for SDS communications on this group identity due to message size", "it was larger than the group allows for short data"),
    (218, &[403], "user not authorised for one-to-one SDS communications due to message size", "it was larger than the system allows for short data"),
    (219, &[403], "user not authorised for FD communications on this group identity due to file size", "the file was larger than the group allows"),
    (220, &[403], "user not authorised for FD communications due to file size", "the file was larger than the system allows"),
    (221, &[403], "user not authorised to initiate one-to-one SDS session", "the user may not start a one-to-one SDS session"),
    (222, &[403], "user not authorised to initiate group SDS session on this group identity", "the group does not allow SDS sessions"),
    (223, &[403], "No Conversation ID or Message ID present", "it had no Conversation ID or Message ID"),
    (224, &[404], "No Transmission available", "the server knows no such transmission"),
    (225, &[403], "User not authorized to initiate pre-established session", "the user may not set up a pre-established session"),
    (226, &[403], "function not allowed due to pre-established session not supported", "the server does not support pre-established sessions"),
    (227, &[403], "unable to determine targeted user for one-to-one IP Connectivity", "it did not name exactly one recipient"),
    (228, &[486], "maximum number of service authorizations reached", "the user is logged on at as many clients as allowed"),
    (229, &[403], "one-to-one MCData communication not authorised to the targeted user", "the recipient is not on the sender's list of allowed contacts"),
    (230, &[403], "one-to-one MCData communication not authorised from this originating user", "the sender is not on the recipient's list of allowed contacts"),
    (231, &[480], "user deferred the call invitation", "the recipient deferred it"),
    (232, &[200], "communication is stored for later delivery", "the server stored it for later delivery"),
    (233, &[403], "user not authorised to initiate emergency communication", "the user may not start an emergency communication"),
    (234, &[403], "user not authorized to enable or disable the storage of MCData communications into the MCData message store", "the user may not control the message store"),
    (235, &[403], "unable to determine target user or group for enabling or disabling the storage of MCData communications into the MCData message store", "it named no user or group whose storage to change"),
    (236, &[403], "user not authorised to initiate imminent peril communication", "the user may not start an imminent peril communication"),
    (237, &[403], "user not authorised to make adhoc group data communications", "the user may not use ad hoc groups"),
    (238, &[403], "user not authorised to initiate the adhoc group data communication", "the user may not start an ad hoc group communication"),
    (239, &[403], "the MCData system do not support adhoc group data communication", "the system does not support ad hoc groups"),
    (240, &[403], "Can't determine the adhoc group participants", "its participants could not be determined"),
    (241, &[], "user is not allowed to participate in adhoc group data communication", "the user may not take part in ad hoc groups"),
    (242, &[403], "maximum number of allowed adhoc group participants exceeded", "it named more participants than allowed"),
    (243, &[403], "user is not authorised to initiate modify adhoc group data communication participants", "the user may not change the participants"),
];

/// One value of a Warning header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Warning<'a> {
    /// The SIP warn-code, which MCData sets to 399.
    pub warn_code: u16,
    /// The MCData code: the number that starts the text.
    pub code: Option<u16>,
    pub text: &'a str,
}

impl<'a> Warning<'a> {
    fn parse(item: &'a str) -> Option<Self> {
        let number = |text: &str| text.split(' ').next().filter(|word| word.len() == 3)?.parse().ok();
        let text = value::unquote(&item[item.find('"').or_else(|| item.find(' '))?..]).trim_ascii();
        Some(Self { warn_code: number(item)?, code: number(text), text })
    }

    fn entry(&self) -> Option<&'static (u16, &'static [u16], &'static str, &'static str)> {
        CODES.iter().find(|entry| Some(entry.0) == self.code)
    }

    /// The statuses that may carry it; empty if the specification does not say.
    pub fn statuses(&self) -> &'static [u16] {
        self.entry().map_or(&[], |entry| entry.1)
    }

    /// Whether its number is one of MCData.
    pub fn is_known(&self) -> bool {
        self.entry().is_some()
    }

    /// What it means, in plain words. Some servers use a number for a matter of their own, so most words of its text
    /// must be among those of the specification. Only the start of a word counts, since spellings differ.
    pub fn meaning(&self) -> Option<&'static str> {
        let stems = |text: &str| -> Vec<String> {
            let words = text.split(|letter: char| !letter.is_ascii_alphabetic()).filter(|word| !word.is_empty());
            words.take(64).map(|word| word[..word.len().min(5)].to_ascii_lowercase()).collect()
        };
        let (_, _, text, meaning) = self.entry()?;
        let (own, standard) = (stems(self.text), stems(text));
        let shared = own.iter().filter(|stem| standard.contains(stem)).count();
        (3 * shared >= 2 * own.len().min(standard.len() + 2)).then_some(*meaning)
    }
}

impl Framed {
    pub fn warnings(&self) -> impl Iterator<Item = Warning<'_>> {
        self.head.list("Warning").filter_map(Warning::parse)
    }

    pub fn has_warning(&self, code: u16) -> bool {
        self.warnings().any(|warning| warning.code == Some(code))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_with_a_text_of_the_servers_own_has_no_meaning() {
        let meaning = |text| Warning::parse(&format!("399 pf \"{text}\"")).unwrap().meaning();
        assert!(meaning("201 user not authorized to transmit data on this group").is_some());
        assert!(meaning("201").is_some());
        assert_eq!(meaning("201 user not authorized to change the functional alias status"), None);
    }

    #[test]
    fn with_and_without_a_host() {
        for item in [r#"399 "200 user not authorised to transmit data""#, r#"399 pf.example "200 user not authorised to transmit data""#] {
            let warning = Warning::parse(item).unwrap();
            assert_eq!((warning.warn_code, warning.code, warning.statuses()), (399, Some(200), &[403][..]));
        }
    }
}
