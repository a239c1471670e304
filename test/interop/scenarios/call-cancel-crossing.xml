<?xml version="1.0" encoding="UTF-8"?>
<!-- The 200 and the CANCEL cross: the caller has to send ACK, then BYE (RFC 5407 §3.1.2). -->
<scenario name="call-cancel-crossing">
  <recv request="INVITE">
    <action>
      <ereg regexp=".*" search_in="hdr" header="Via:" check_it="true" assign_to="via"/>
      <ereg regexp=".*" search_in="hdr" header="From:" check_it="true" assign_to="from"/>
      <ereg regexp=".*" search_in="hdr" header="To:" check_it="true" assign_to="to"/>
      <ereg regexp=".*" search_in="hdr" header="CSeq:" check_it="true" assign_to="cseq"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 180 Ringing
    [last_Via:]
    [last_From:]
    [last_To:];tag=one
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:bob@127.0.0.1:[local_port]>
    Content-Length: 0
  ]]></send>
  <recv request="CANCEL">
    <action>
      <ereg regexp="Q.850;cause=16" search_in="hdr" header="Reason:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=one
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
      <ereg regexp="tag=one" search_in="hdr" header="To:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <recv request="BYE">
    <action>
      <ereg regexp="Q.850;cause=16" search_in="hdr" header="Reason:" check_it="true" assign_to="checked"/>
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
  <Reference variables="checked"/>
</scenario>
