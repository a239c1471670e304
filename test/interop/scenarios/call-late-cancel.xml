<?xml version="1.0" encoding="UTF-8"?>
<!-- The CANCEL reaches the callee after its 200, and changes nothing (RFC 3261 §9.2). -->
<scenario name="call-late-cancel">
  <send><![CDATA[
    INVITE sip:alice@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=z9hG4bKcrossed
    From: <sip:bob@example.com>;tag=one
    To: <sip:alice@example.com>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:bob@127.0.0.1:[local_port]>
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=sipp 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio 6000 RTP/AVP 0
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200"/>
  <send><![CDATA[
    CANCEL sip:alice@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=z9hG4bKcrossed
    From: <sip:bob@example.com>;tag=one
    To: <sip:alice@example.com>
    Call-ID: [call_id]
    CSeq: 1 CANCEL
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <send><![CDATA[
    ACK sip:alice@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=[branch]
    From: <sip:bob@example.com>;tag=one
    To: <sip:alice@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>
  <send><![CDATA[
    BYE sip:alice@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=[branch]
    From: <sip:bob@example.com>;tag=one
    To: <sip:alice@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
</scenario>
