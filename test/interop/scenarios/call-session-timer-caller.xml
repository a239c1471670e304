<?xml version="1.0" encoding="UTF-8"?>
<!-- Too short an interval gets 422, and a longer one is granted (RFC 4028 §9). -->
<scenario name="call-session-timer-caller">
  <send><![CDATA[
    INVITE sip:alice@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=z9hG4bKbrief
    From: <sip:bob@example.com>;tag=one
    To: <sip:alice@example.com>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:bob@127.0.0.1:[local_port]>
    Supported: timer
    Session-Expires: 30
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=sipp 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio 6000 RTP/AVP 0
  ]]></send>
  <recv response="422">
    <action>
      <ereg regexp="90" search_in="hdr" header="Min-SE:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    ACK sip:alice@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=z9hG4bKbrief
    From: <sip:bob@example.com>;tag=one
    To: <sip:alice@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>
  <send><![CDATA[
    INVITE sip:alice@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=[branch]
    From: <sip:bob@example.com>;tag=one
    To: <sip:alice@example.com>
    Call-ID: [call_id]
    CSeq: 2 INVITE
    Contact: <sip:bob@127.0.0.1:[local_port]>
    Supported: timer
    Session-Expires: 90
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
  <recv response="200">
    <action>
      <ereg regexp="90;refresher=uac" search_in="hdr" header="Session-Expires:" check_it="true" assign_to="checked"/>
      <ereg regexp="timer" search_in="hdr" header="Require:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    ACK sip:alice@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=[branch]
    From: <sip:bob@example.com>;tag=one
    To: <sip:alice@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 ACK
    Content-Length: 0
  ]]></send>
  <send><![CDATA[
    BYE sip:alice@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=[branch]
    From: <sip:bob@example.com>;tag=one
    To: <sip:alice@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 3 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <Reference variables="checked"/>
</scenario>
