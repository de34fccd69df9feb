<?xml version="1.0" encoding="UTF-8"?>
<!-- Two one-to-one SDS requests: the first has its binary parts in base64, the second as raw octets. -->
<scenario name="SDS">
  <send><![CDATA[
MESSAGE sip:pf@mc.example SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
Max-Forwards: 70
From: <sip:u1@ims.example>;tag=1
To: <sip:pf@mc.example>
Call-ID: [call_id]
CSeq: 1 MESSAGE
Accept-Contact: *;+g.3gpp.mcdata.sds;require;explicit
Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.sds";require;explicit
P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata.sds
Content-Type: multipart/mixed;boundary=b
Content-Length: [len]

--b
Content-Type: application/resource-lists+xml
Content-Disposition: recipient-list

<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="sip:u2@mc.example"/></list></resource-lists>
--b
Content-Type: application/vnd.3gpp.mcdata-info+xml

<mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params><request-type>one-to-one-sds</request-type></mcdata-Params></mcdatainfo>
--b
Content-Type: application/vnd.3gpp.mcdata-signalling
Content-Transfer-Encoding: base64

AQBpW4BYPyUE4E+JQdOaDAMF6CwzAX0eDFI6QUtvnAF6Gyw9Tgc=
--b
Content-Type: application/vnd.3gpp.mcdata-payload
Content-Transfer-Encoding: base64

AwF4AAwBUm9hZCBjbG9zZWQ=
--b--
  ]]></send>
  <recv response="202"/>
  <send><![CDATA[
MESSAGE sip:pf@mc.example SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
Max-Forwards: 70
From: <sip:u1@ims.example>;tag=1
To: <sip:pf@mc.example>
Call-ID: [call_id]
CSeq: 2 MESSAGE
Accept-Contact: *;+g.3gpp.mcdata.sds;require;explicit
Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.sds";require;explicit
P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata.sds
Content-Type: multipart/mixed;boundary=b
Content-Length: [len]

--b
Content-Type: application/resource-lists+xml
Content-Disposition: recipient-list

<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="sip:u2@mc.example"/></list></resource-lists>
--b
Content-Type: application/vnd.3gpp.mcdata-info+xml

<mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params><request-type>one-to-one-sds</request-type></mcdata-Params></mcdatainfo>
--b
Content-Type: application/vnd.3gpp.mcdata-signalling

\x01\x00\x69\x5b\x80\x58\x3f\x25\x04\xe0\x4f\x89\x41\xd3\x9a\x0c\x03\x05\xe8\x2c\x33\x01\x7d\x1e\x0c\x52\x3a\x41\x4b\x6f\x9c\x01\x7a\x1b\x2c\x3d\x4e\x08
--b
Content-Type: application/vnd.3gpp.mcdata-payload

\x03\x01\x78\x00\x0c\x01\x52\x6f\x61\x64\x20\x63\x6c\x6f\x73\x65\x64
--b--
  ]]></send>
  <recv response="202"/>
</scenario>
