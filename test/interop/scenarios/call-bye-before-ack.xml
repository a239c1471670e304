<?xml version="1.0" encoding="UTF-8"?>
<!-- The BYE overtakes the ACK: the call ends, and the 200 is not repeated. -->
<scenario name="call-bye-before-ack">
  <send><![CDATA[
    INVITE sip:alice@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=[branch]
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
    BYE sip:alice@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=[branch]
    From: <sip:bob@example.com>;tag=one
    To: <sip:alice@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200">
    <action>
      <ereg regexp="2 BYE" search_in="hdr" header="CSeq:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <pause milliseconds="800"/>
  <send><![CDATA[
    ACK sip:alice@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=[branch]
    From: <sip:bob@example.com>;tag=one
    To: <sip:alice@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>
  <Reference variables="checked"/>
</scenario>
