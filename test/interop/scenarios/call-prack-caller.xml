<?xml version="1.0" encoding="UTF-8"?>
<!-- The callee repeats its 183 until the PRACK, and sends its 200 only then (RFC 3262 §3). -->
<scenario name="call-prack-caller">
  <send><![CDATA[
    INVITE sip:alice@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=[branch]
    From: <sip:bob@example.com>;tag=one
    To: <sip:alice@example.com>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:bob@127.0.0.1:[local_port]>
    Require: 100rel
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
  <recv response="183">
    <action>
      <ereg regexp="m=audio" search_in="body" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <recv response="183">
    <action>
      <ereg regexp="[0-9]+" search_in="hdr" header="RSeq:" check_it="true" assign_to="rseq"/>
    </action>
  </recv>
  <send><![CDATA[
    PRACK sip:alice@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=[branch]
    From: <sip:bob@example.com>;tag=one
    To: <sip:alice@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 PRACK
    RAck: [$rseq] 1 INVITE
    Content-Length: 0
  ]]></send>
  <recv response="200">
    <action>
      <ereg regexp="2 PRACK" search_in="hdr" header="CSeq:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <recv response="200">
    <action>
      <ereg regexp="1 INVITE" search_in="hdr" header="CSeq:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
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
    CSeq: 3 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <Reference variables="checked"/>
</scenario>
