<?xml version="1.0" encoding="UTF-8"?>
<!-- The 200 comes again, as if the ACK had been lost: it gets another ACK. -->
<scenario name="call-repeated-2xx">
  <recv request="INVITE">
    <action>
      <ereg regexp=".*" search_in="hdr" header="Via:" check_it="true" assign_to="via"/>
      <ereg regexp=".*" search_in="hdr" header="From:" check_it="true" assign_to="from"/>
      <ereg regexp=".*" search_in="hdr" header="To:" check_it="true" assign_to="to"/>
      <ereg regexp=".*" search_in="hdr" header="CSeq:" check_it="true" assign_to="cseq"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=one
    [last_Call-ID:]
    [last_CSeq:]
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
  <recv request="ACK"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    Via:[$via]
    From:[$from]
    To:[$to];tag=one
    Call-ID: [call_id]
    CSeq:[$cseq]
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
  <recv request="ACK">
    <action>
      <ereg regexp="1 ACK" search_in="hdr" header="CSeq:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    BYE sip:alice@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=[branch]
    From: <sip:bob@example.com>;tag=one
    To:[$from]
    Call-ID: [call_id]
    CSeq: 1 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <Reference variables="checked"/>
</scenario>
