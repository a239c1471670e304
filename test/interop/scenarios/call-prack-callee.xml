<?xml version="1.0" encoding="UTF-8"?>
<!-- Two reliable provisional responses, the first with the answer (RFC 3262 §4). -->
<scenario name="call-prack-callee">
  <recv request="INVITE">
    <action>
      <ereg regexp="100rel" search_in="hdr" header="Supported:" check_it="true" assign_to="checked"/>
      <ereg regexp=".*" search_in="hdr" header="Via:" check_it="true" assign_to="via"/>
      <ereg regexp=".*" search_in="hdr" header="From:" check_it="true" assign_to="from"/>
      <ereg regexp=".*" search_in="hdr" header="To:" check_it="true" assign_to="to"/>
      <ereg regexp=".*" search_in="hdr" header="CSeq:" check_it="true" assign_to="cseq"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 183 Session Progress
    [last_Via:]
    [last_From:]
    [last_To:];tag=one
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:bob@127.0.0.1:[local_port]>
    Require: 100rel
    RSeq: 41
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=sipp 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio 6000 RTP/AVP 0
  ]]></send>
  <recv request="PRACK">
    <action>
      <ereg regexp="41 1 INVITE" search_in="hdr" header="RAck:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <send><![CDATA[
    SIP/2.0 180 Ringing
    Via:[$via]
    From:[$from]
    To:[$to];tag=one
    Call-ID: [call_id]
    CSeq:[$cseq]
    Contact: <sip:bob@127.0.0.1:[local_port]>
    Require: 100rel
    RSeq: 42
    Content-Length: 0
  ]]></send>
  <recv request="PRACK">
    <action>
      <ereg regexp="42 1 INVITE" search_in="hdr" header="RAck:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <send><![CDATA[
    SIP/2.0 200 OK
    Via:[$via]
    From:[$from]
    To:[$to];tag=one
    Call-ID: [call_id]
    CSeq:[$cseq]
    Contact: <sip:bob@127.0.0.1:[local_port]>
    Content-Length: 0
  ]]></send>
  <recv request="ACK">
    <action>
      <ereg regexp="1 ACK" search_in="hdr" header="CSeq:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <recv request="BYE"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <Reference variables="checked"/>
</scenario>
